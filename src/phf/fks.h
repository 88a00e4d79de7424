/* Two universal families for the two-level scheme. */
#pragma once

#include "phf/two_level.h"

/* The linear modular one: n buckets, k^2 slots, and a prime p above every key. */
struct linear {
    uint64_t a, b;
};

/* ((a x + b) mod p) mod m */
uint64_t fks_cell(struct linear f, uint64_t p, uint64_t m, uint64_t x);

struct linear fks_linear_of(const struct level *level, uint64_t p);

/* No key may exceed `largest`. The least prime above it is p, which is stored in f->universe. */
enum search fks_solve(struct two_level *f, const uint64_t *keys, size_t count, uint64_t largest,
                      uint64_t seed);

/*
 * Dot products: every table has a prime size m, and a key's digits in base m, the lowest first, are
 * multiplied by a random vector modulo m. Both levels together have under 10n cells.
 */
enum search fks_prime_solve(struct two_level *f, const uint64_t *keys, size_t count, uint64_t seed);

uint64_t fks_prime_coefficient(const struct level *level, size_t digit);
