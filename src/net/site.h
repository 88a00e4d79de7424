/* The connections of one worker, taken together: their deadlines and their memory. */
#pragma once

#include <sys/queue.h>

#include "proto/session.h"

/* What the daemon's threads count together. */
struct census {
    atomic_size_t served, refused; /* connections */
};

/* What the connections of one worker share. */
struct site {
    struct event_base *base;
    struct census *census;
    uint64_t idle_timeout, request_timeout; /* 0 for none */
    size_t memory_budget;

    LIST_HEAD(, connection) connections;
    size_t memory;       /* that their buffers hold */
    size_t awaiting;     /* how many wait for a reload */
    uint64_t stopped_at; /* 0 until the daemon is told to stop */
    struct buf spare;    /* an output buffer, lent for a turn */
    struct desk desk;
    char input[64 * KIB];
};

/* Answers those whose reload has finished. */
void site_resume(struct site *site);

/* Ends connections whose time is up. Call it several times a second. */
void site_sweep(struct site *site);

/* Cuts connections off until their buffers fit. */
void site_keep_to_budget(struct site *site);

static inline void site_count_refusal(struct site *site, enum refusal refusal)
{
    counter_add(&site->desk.counts->refusals[refusal], 1);
}
