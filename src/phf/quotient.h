/*
 * Quotient reduction, from Sprugnoli, "Perfect Hashing Functions: A Single Probe Retrieving Method
 * for Static Sets" (1977):
 *
 *     h(w) = floor((w + s) / N), with r added to w first if it lies above the cut
 *
 * The functions take at least one key, in ascending order.
 */
#pragma once

#include "phf/search.h"

#define QUOTIENT_KEY_LIMIT (UINT64_C(1) << 60)

struct quotient {
    int64_t n, s;
    int64_t cut, r; /* without a cut: the last key, and 0 */
    uint64_t size;
    int64_t least_gap; /* the paper's delta 0, a bound on the gap at the cut after r is added */
};

/* Algorithm Q: the shortest table without a cut. */
enum search quotient_solve(struct quotient *f, const uint64_t *keys, size_t count);

/* Algorithm C tries every cut. Algorithm S estimates which is best, and tries that. */
enum search quotient_cut_solve(struct quotient *f, const uint64_t *keys, size_t count);
enum search quotient_cut_fast_solve(struct quotient *f, const uint64_t *keys, size_t count);

/* For a number that is no key, this may be f->size or more. */
static inline uint64_t quotient_slot(const struct quotient *f, uint64_t w)
{
    int64_t moved = (int64_t)w + f->s + ((int64_t)w > f->cut ? f->r : 0);

    return moved < 0 ? UINT64_MAX : (uint64_t)(moved / f->n);
}
