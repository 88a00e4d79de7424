/* Resolving duplicate keys, so that a partition has one entry for each key. */
#pragma once

#include "base/arena.h"
#include "base/error.h"
#include "base/pair.h"
#include "builder/origin.h"
#include "builder/partition_builder.h"

/* What to do when a key comes again with another value. */
enum duplicates {
    DUPLICATES_ERROR,
    DUPLICATES_FIRST,
    DUPLICATES_LAST,
    DUPLICATES_ALL,   /* each key gets a JSON array of its distinct values */
    DUPLICATES_EVERY, /* the same, but a value that is repeated is kept each time */
};

static inline bool duplicates_make_arrays(enum duplicates policy)
{
    return policy == DUPLICATES_ALL || policy == DUPLICATES_EVERY;
}

/* The policy's name; NULL past the last. */
const char *duplicates_name(size_t policy);

/*
 * Reports a key with two values, and returns false. The first line is 0 if it is not known. The
 * advice may be NULL or empty.
 */
bool duplicates_error(struct error *error, struct quoted key, struct row_origin first,
                      struct row_origin second, const char *advice);

/*
 * Adds a value to a JSON array that is still open. Returns NULL, or the fault for the next
 * function.
 */
const char *duplicates_add_element(struct buf *array, struct pair pair);
bool duplicates_array_error(struct error *error, struct row_origin at, struct quoted key,
                            const char *fault);

/* Set the first four members and zero the rest. A thread uses one for all of its partitions. */
struct resolver {
    enum duplicates policy;
    const char *path;
    const struct origins *origins;
    const char *advice; /* replaces the usual remedy, unless it is NULL or empty */

    uint64_t suspect; /* after a conflict whose first line is not known, the hash of its key */
    struct buf set, links, array;
    struct arena merged; /* the records that hold arrays, until the next call */
};

/*
 * On failure *line is where in the source the fault shows, the earliest if there are several; or 0
 * if memory ran out.
 */
bool duplicates_resolve(struct resolver *resolver, struct partition_builder *builder,
                        uint64_t *line, struct error *error);

void resolver_free(struct resolver *resolver);
