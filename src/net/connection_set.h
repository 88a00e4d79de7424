/* The connections of one worker, taken together: their deadlines and their memory. */
#pragma once

#include "base/list.h"
#include "net/read_ahead.h"
#include "net/task.h"
#include "proto/session.h"

/* The open connections of all workers together. */
struct connection_counts {
    atomic_size_t active, refused; /* the refused ones are only being told so */
    atomic_size_t read_ahead;      /* the bytes that their queues hold */
};

/* What the connections of one worker share. */
struct connection_set {
    struct event_base *base;
    struct connection_counts *counts;
    uint64_t idle_timeout, request_timeout; /* 0 for none */
    bool idle_timeout_is_default;           /* then some protocols' clients may stay idle */
    size_t memory_budget;
    void (*after_event)(struct connection_set *set); /* it may close any of the connections */

    LIST_OF(connection) connections;
    size_t memory;               /* bytes that the connections' buffers hold */
    size_t awaiting;             /* how many wait for a reload */
    uint64_t invalidated_serial; /* of the view that clients which cache were last told of */
    uint64_t stopped_at;         /* 0 until the daemon is told to stop */
    struct buf spare;            /* an output buffer, lent for a turn */
    struct task_pool tasks;
    struct worker_context context;
    char input[READ_AHEAD_BLOCK];
};

static inline void connection_set_count_refusal(struct connection_set *set, enum refusal refusal)
{
    counter_add(&set->context.counts->refusals[refusal], 1);
}
