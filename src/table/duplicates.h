/* Leaves a draft with one entry for each key. */
#pragma once

#include "base/arena.h"
#include "base/error.h"
#include "table/builder.h"
#include "table/draft.h"

/* Set the first two members and zero the rest. One resolver serves a thread for part after part. */
struct resolver {
    enum duplicates policy;
    const char *origin;

    struct buf set, links, array;
    struct arena merged; /* records made under DUPLICATES_ALL, until the next call */
};

/*
 * On failure *line is where in the source the fault shows, the earliest if there are several; or 0
 * if memory ran out.
 */
bool duplicates_resolve(struct resolver *resolver, struct draft *draft, uint64_t *line,
                        struct error *error);

void resolver_free(struct resolver *resolver);
