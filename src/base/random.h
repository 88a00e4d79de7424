/* Seeds from the kernel, and Steele, Lea and Flood's SplitMix64 to draw from them. */
#pragma once

#include <stdint.h>

#define RANDOM_STEP UINT64_C(0x9e3779b97f4a7c15)

uint64_t random_seed(void);

/* The nth draw from a seed, without the draws before it. */
static inline uint64_t random_nth(uint64_t seed, uint64_t n)
{
    uint64_t x = seed + (n + 1) * RANDOM_STEP;

    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

static inline uint64_t random_next(uint64_t *state)
{
    uint64_t draw = random_nth(*state, 0);

    *state += RANDOM_STEP;
    return draw;
}

static inline uint64_t random_below(uint64_t *state, uint64_t bound)
{
    return random_next(state) % bound;
}
