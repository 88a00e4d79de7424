/*
 * Atici, Stinson and Wei, "A New Practical Algorithm for the Construction of a Perfect Hash
 * Function". Each round takes the square root of the universe while keeping the keys apart, until a
 * small base family can finish. Slots count from 0; the paper's interval base counts from 1.
 */
#pragma once

#include "phf/search.h"

#define RECURSIVE_MAX_ROUNDS 6 /* 2^(2^6) covers every key */

struct recursive {
    uint64_t q;
    uint64_t size;
    size_t rounds;                         /* the paper's j */
    uint64_t moduli[RECURSIVE_MAX_ROUNDS]; /* both in the order of use */
    uint64_t d[RECURSIVE_MAX_ROUNDS];
    uint64_t trials; /* values of d tried, as in Table 4.1 */

    bool affine;    /* whether the base is the affine plane or intervals */
    int64_t r;      /* for the affine base, the row, from -1 */
    uint64_t *cuts; /* for the interval base, the paper's c; owned */
    size_t cut_count;
};

/*
 * Algorithm 3.5, for at least one key and none above `largest`. As in the paper, the base is affine
 * if its q slots fit in `size`; otherwise the function is minimal.
 */
enum search recursive_solve(struct recursive *f, const uint64_t *keys, size_t count,
                            uint64_t largest, uint64_t size);

/* Algorithm 3.6. A number that is no key may get f->size, which is no slot. */
uint64_t recursive_slot(const struct recursive *f, uint64_t x);

void recursive_free(struct recursive *f);

/* One round: takes x from below n^2 to below n. */
uint64_t recursive_reduce(uint64_t x, uint64_t n, uint64_t d);

/* Algorithms 3.1 and 3.2, for keys below q^2. `scratch` holds `count` numbers. */
bool affine_solve(const uint64_t *keys, size_t count, uint64_t q, uint64_t *scratch, int64_t *r);
uint64_t affine_slot(uint64_t q, int64_t r, uint64_t x);

/* Algorithms 3.3 and 3.4. The first count / 2 numbers become the cuts. */
void interval_solve(uint64_t *numbers, size_t count);
uint64_t interval_slot(const uint64_t *cuts, size_t cut_count, uint64_t x);
