/* The values of a table of intervals. They repeat heavily, so each distinct one is kept once. */
#pragma once

#include "base/buf.h"
#include "base/pair.h"

struct values {
    uint64_t seed;
    size_t count;

    /* Each value is four bytes that hold its length * 2 + whether it is JSON, and then its text. */
    struct buf bytes;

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

/* Returns the value as a pair without a key. */
static inline struct pair value_at(const char *bytes, uint32_t number)
{
    const char *at = bytes + 4 * (size_t)number;
    uint32_t word = load32(at);

    return (struct pair){.value = {at + 4, word / 2}, .json = word % 2};
}

void values_free(struct values *values);
