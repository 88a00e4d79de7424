/* When a file is due for `watch`, judging by the stamps that it has been seen with. */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "source/io/stamp.h"

/* How long a file that was written in place must stay the same before it is taken to be whole. */
#define WATCH_SETTLE (750 * MILLISECOND)

/* A wait that doubles with each failure. It starts zeroed. */
struct backoff {
    uint64_t delay; /* 0 unless the last attempt failed */
    uint64_t until;
};

/* It grows to five minutes, or to `ceiling` if that is longer. */
void backoff_extend(struct backoff *backoff, uint64_t now, uint64_t ceiling);

/* It starts zeroed. */
struct watch {
    uint64_t handled; /* the stamp of the version that was last served or refused */
    uint64_t seen;    /* the stamp at the last look */
    bool whole;       /* that version arrived by rename */
    struct volume volume;

    uint64_t looked_at;
    uint64_t seen_since;
    uint64_t open_until; /* a load has found a writer, and the next is not to come before this */
    uint64_t changed_at; /* when a look first found something other than `handled` */
    struct backoff retry;
};

void watch_observe(struct watch *watch, struct observation observation, uint64_t now);

/* Whether nobody seems to be writing the version that was last seen. */
bool watch_is_settled(const struct watch *watch);

/* Whether there is a settled version to load, or it is time to try a failed one again. */
bool watch_is_loadable(const struct watch *watch, uint64_t now);

/*
 * The same, but only from the second look at a change. Files that are published together are then
 * all loadable, even if one look fell between their renames.
 */
bool watch_is_due(const struct watch *watch, uint64_t now);
