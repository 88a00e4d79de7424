/* Trying the options that a load has suggested, so that only those which work are passed on. */
#pragma once

#include "base/arena.h"
#include "reload/load.h"

/* The options that were seen to work, and what they gave. It starts zeroed. */
struct advice {
    struct table_config table;
    struct loaded loaded; /* without its table */
    uint64_t keys;
    struct arena strings;
};

/*
 * Searches on from a load that has been made with this input. Returns false if no options were
 * found that do better. Call advice_free() whatever the outcome.
 */
bool advice_find(struct advice *advice, struct load_input input, const struct loaded *first,
                 bool has_loaded);

void advice_free(struct advice *advice);
