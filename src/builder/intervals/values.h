/* The values of a table of intervals. They repeat heavily, so each distinct one is kept once. */
#pragma once

#include "base/buf.h"
#include "table/intervals/intervals.h"

struct values {
    uint64_t seed;
    size_t count;

    struct buf bytes; /* as value_at() reads them */

    /* Each cell of this open-addressed set has 32 bits of a hash, and then a number plus one. */
    struct buf set;
};

static inline struct values values_new(uint64_t seed)
{
    return (struct values){seed, .bytes.huge = true, .set.huge = true};
}

/* Hashes a value, and starts to fetch the part of the set that values_add() will read. */
uint32_t values_prepare(const struct values *values, struct slice text);

/* Gives equal values the same number. Returns false when memory has run out, or past 16 GiB. */
bool values_add(struct values *values, const struct pair *pair, uint32_t hash, uint32_t *number);

void values_free(struct values *values);
