/* The inside of the catalog, which its callers and its loader thread share. */
#pragma once

#include "catalog/catalog.h"

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct catalog {
    /* Workers read this on every turn, so it has a line to itself. */
    _Alignas(CACHE_LINE) _Atomic uint64_t serial;

    _Alignas(CACHE_LINE) struct workbench bench;
    struct catalog_hooks hooks;
    struct shard *shard;
    pthread_t loader;
    bool started;
    struct view *retired; /* the loader's own */
    uint64_t next_watch;

    pthread_mutex_t lock; /* for what follows */
    pthread_cond_t news;
    struct view *current;
    struct reload *queue, **queue_end;
    size_t queued;
    bool signalled, stopping, stopped;
    struct reload_record record;
};

void catalog_unlock_and_tell(struct catalog *catalog);

/* With the lock held. False once the deadline has passed. */
bool catalog_await_news(struct catalog *catalog, uint64_t deadline);

/* The thread: carries out one reload after another, until the catalog is stopped. */
void *loader_run(void *context);

/* On that thread, or after it has ended. */
void loader_free_released(struct catalog *catalog);
