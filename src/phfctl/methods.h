/* The methods of phf/, as phfctl solve presents them. */
#pragma once

#include "base/buf.h"
#include "phf/search.h"

/* At least one key, and no two the same. */
struct problem {
    const struct slice *words;
    const uint64_t *numbers; /* unless the method takes words */
    size_t count;
    uint64_t size;    /* at least the count; 0 if not given */
    uint64_t largest; /* the largest member of the universe */
};

struct solution {
    uint64_t size;
    uint64_t *slots;       /* has room for one slot for each key */
    struct buf formula;    /* lines for people */
    struct buf parameters; /* the members of a JSON object */
};

struct method {
    const char *name;
    enum search (*solve)(const struct problem *problem, struct solution *solution);
    size_t max_keys;
    const char *limit; /* what SEARCH_OVERFLOW means */
    bool takes_words;
};

/* NULL past the last. */
const struct method *method_at(size_t number);
