/*
 * Input that is read while its client is not taking replies. Many clients send a whole pipeline
 * before they read anything, so if we stopped reading too, each side would wait for the other.
 */
#pragma once

#include <stdatomic.h>
#include <sys/types.h>

#include "base/limits.h"
#include "net/tls.h"

#define READ_AHEAD_BLOCK (64 * KIB)

/* This is for all connections together, whichever workers they are on. */
#define READ_AHEAD_BUDGET (128 * MIB)

/* Past the first of these, only queues within the second may grow, so that none can take it all. */
#define READ_AHEAD_SHARED (96 * MIB)
#define READ_AHEAD_SMALL (8 * MIB)

/* A queue of blocks. Set `total` and zero the rest. */
struct read_ahead {
    atomic_size_t *total; /* the bytes that all queues hold */
    struct block *first, *last;
    size_t size;
};

static inline bool read_ahead_is_empty(const struct read_ahead *queue)
{
    return queue->first == NULL;
}

/*
 * Reads once, as socket_read() does. It fails with ENOMEM if the budget is spent, or if less than
 * `reserved` bytes would be left within the memory limit.
 */
ssize_t read_ahead_fill(struct read_ahead *queue, int fd, struct tls_stream *tls, size_t reserved);

/* Moves the oldest block to `out`, and returns its size. The queue must not be empty. */
size_t read_ahead_take(struct read_ahead *queue, char out[READ_AHEAD_BLOCK]);

void read_ahead_free(struct read_ahead *queue);
