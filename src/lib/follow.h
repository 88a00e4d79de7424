/* Keeping a handle's table in step with its file, at the cost of two loads for each lookup. */
#pragma once

#include <limits.h>
#include <stdatomic.h>
#include <time.h>

#include "lib/open_file.h"

struct follower {
    const _Atomic uint64_t *swaps; /* the daemon's counter, or a number that stays 0 */
    uint64_t seen_swaps;
    time_t looked_at;
    struct table *table; /* NULL if the daemon has removed it */

    struct origin *origin; /* what it shares with its duplicates */
    bool is_pinned;
    uint64_t identity; /* of the file that needs no other try, or 0 */
    uint64_t counter_inode;
    char resolved[PATH_MAX]; /* where the path last led, or empty */
    struct error trouble;    /* why the table is not that of the file, if so */
};

/* On failure the reason is in `trouble`, as for load_published(). Close it whatever the outcome. */
bool follower_open(struct follower *follower, const char *path, enum holding holding);

/* This uses nothing of `other` that changes. */
void follower_dup(struct follower *follower, const struct follower *other);

void follower_pin(struct follower *follower, const struct follower *other);
void follower_close(struct follower *follower);

const char *follower_path(const struct follower *follower);

/* Looks at the file now, and takes it if it is new. */
void follower_look(struct follower *follower);

/* In glibc, time() is one load. Elsewhere it may read the hardware's clock. */
static inline time_t coarse_seconds(void)
{
#ifdef __GLIBC__
    return time(NULL);
#else
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec;
#endif
}

static inline bool follower_is_due(const struct follower *follower)
{
    return coarse_seconds() != follower->looked_at ||
           atomic_load_explicit(follower->swaps, memory_order_acquire) != follower->seen_swaps;
}
