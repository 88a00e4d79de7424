/*
 * Remainder reduction, from Sprugnoli (1977): scramble the keys, then take quotients.
 *
 *     h(w) = floor(((d + w q) mod M) / N)
 *
 * M divides no difference of two keys, and q is prime to M. The search for them is our own.
 */
#pragma once

#include "phf/search.h"

struct remainder {
    uint32_t d, q, m, n;
    uint64_t size;
};

/*
 * Tries ever larger tables, from the minimal one up to `most_size`, and hashes about `effort` keys
 * for each size. Takes at least one key.
 */
enum search remainder_solve(struct remainder *f, const uint64_t *keys, size_t count,
                            uint64_t max_size, uint64_t effort);

static inline uint64_t remainder_slot(const struct remainder *f, uint64_t w)
{
    return (uint32_t)((f->d + w % f->m * f->q) % f->m) / f->n;
}
