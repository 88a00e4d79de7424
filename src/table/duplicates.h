/* Resolving duplicate keys, so that a part has one entry for each key. */
#pragma once

#include "base/arena.h"
#include "base/error.h"
#include "table/part_builder.h"

/* What to do when a key comes again with another value. */
enum duplicates {
    DUPLICATES_ERROR,
    DUPLICATES_FIRST,
    DUPLICATES_LAST,
    DUPLICATES_ALL, /* every value becomes a JSON array */
};

/* The policy's name; NULL past the last. */
const char *duplicates_name(size_t policy);

/* Set the first three members and zero the rest. One resolver serves a thread for part after part.
 */
struct resolver {
    enum duplicates policy;
    const char *path;
    const char *advice; /* replaces the usual remedy, unless it is NULL or empty */

    struct buf set, links, array;
    struct arena merged; /* records made under DUPLICATES_ALL, until the next call */
};

/*
 * On failure *line is where in the source the fault shows, the earliest if there are several; or 0
 * if memory ran out.
 */
bool duplicates_resolve(struct resolver *resolver, struct part_builder *builder, uint64_t *line,
                        struct error *error);

void resolver_free(struct resolver *resolver);
