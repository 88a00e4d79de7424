/* Ranges of numbers, which is what networks are too. */
#pragma once

#include "base/slice.h"

/* It is aligned as a word is, so that arrays of rows have no padding. */
__extension__ typedef unsigned __int128 __attribute__((aligned(8))) uint128;

/* Keys of different spaces never match each other. Each has its own width, which saves memory. */
enum space {
    SPACE_IPV4,
    SPACE_INTEGER, /* with the sign bit flipped, so that the order is that of unsigned numbers */
    SPACE_IPV6,
    SPACES,
};

static inline size_t space_bytes(enum space space)
{
    return (size_t)4 << space;
}

static inline uint128 space_max(enum space space)
{
    return ~(uint128)0 >> (128 - 8 * space_bytes(space));
}

struct point {
    uint128 number;
    enum space space;
};

/* Both ends are included. */
struct interval {
    uint128 first, last;
    enum space space;
};

/* The number of bits up to and including the highest that is set. */
static inline unsigned bit_length(uint128 number)
{
    if (number >> 64 != 0)
        return 128 - (unsigned)__builtin_clzll((uint64_t)(number >> 64));
    return number != 0 ? 64 - (unsigned)__builtin_clzll((uint64_t)number) : 0;
}
