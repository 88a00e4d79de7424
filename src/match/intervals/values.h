/* The values of a table of intervals. They repeat heavily, so each distinct one is kept once. */
#pragma once

#include "base/buf.h"
#include "base/pair.h"

/* Set `seed` and zero the rest. */
struct values {
    uint64_t seed;
    struct buf
        bytes;      /* each is four bytes of length * 2 + is JSON, its text, and padding to four */
    struct buf set; /* open-addressed cells of 32 bits of a hash and then a number plus one */
    size_t count;
};

/* Gives equal values the same number. Returns false when memory has run out, or past 16 GiB. */
bool values_add(struct values *values, struct slice text, bool json, uint32_t *number);

/* Returns the value as a pair without a key. */
static inline struct pair value_at(const char *bytes, uint32_t number)
{
    const char *at = bytes + 4 * (size_t)number;
    uint32_t word = load32(at);

    return (struct pair){.value = {at + 4, word / 2}, .json = word % 2};
}

void values_free(struct values *values);
