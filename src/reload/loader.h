/* The thread that carries out reloads and publishes their views. No call here waits for a load. */
#pragma once

#include "base/progress.h"
#include "catalog/catalog.h"
#include "config/arguments.h"
#include "reload/reload.h"

#define RELOAD_HISTORY 20

/* All of these are called on the loader's thread. */
struct loader_hooks {
    void *context;

    /* Loads the certificates, which settle() then puts to use or drops. */
    bool (*prepare)(void *context, const struct server_config *server, struct error *error);
    void (*settle)(void *context, bool commit);

    /* Tells the workers that there is a new view, or that a reload has finished. */
    void (*wake)(void *context);

    void (*finished)(void *context, const struct reload *reload, const struct view *view);
};

/* Takes a reference to `config`. `arguments` must outlive the loader. */
struct loader *loader_new(const struct arguments *arguments, struct config *config, size_t workers,
                          struct error *error);

/* Starts the thread, and with it the first load. */
bool loader_start(struct loader *loader, const struct loader_hooks *hooks, struct error *error);

/* Cancels the load under way, and fails any other. */
void loader_stop(struct loader *loader);

/*
 * Call this after loader_stop(), once every view has been released. If the thread is blocked on a
 * file, it frees nothing and returns false. The hooks may still be called then, so use _exit().
 */
bool loader_free(struct loader *loader);

struct catalog *loader_catalog(const struct loader *loader);

/* Queues the reload and takes a reference to it. Returns false if too many are waiting already. */
bool loader_submit(struct loader *loader, struct reload *reload);

/* Queues a reload of everything, unless an earlier signal's reload is still waiting. */
void loader_signal(struct loader *loader);

const struct progress *loader_progress(const struct loader *loader);

/* Dry runs show in `recent`, and change nothing else here. */
struct reload_record {
    uint64_t succeeded, failed;
    bool busy;
    struct error last_error;               /* empty once a later reload has succeeded */
    struct reload *recent[RELOAD_HISTORY]; /* the newest first, then NULL */
};

/* The lock also guards each table's last_error. Hold it briefly. */
const struct reload_record *loader_lock(struct loader *loader);
void loader_unlock(struct loader *loader);
