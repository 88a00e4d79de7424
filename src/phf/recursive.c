#include "phf/recursive.h"

#include <stdlib.h>
#include <string.h>

#include "base/compiler.h"

/* At worst, each d fails with a probability near 1 - 1/e, unless an adversary chose the keys. */
#define MAX_STEPS 30000000

uint64_t recursive_reduce(uint64_t x, uint64_t n, uint64_t d)
{
    return (uint64_t)((x % n + (uint128)d * (x / n)) % n);
}

/* The least d up to `most` that keeps the numbers apart. */
static bool find_d(const uint64_t *numbers, size_t count, uint64_t n, uint64_t most,
                   uint64_t *scratch, uint64_t *d)
{
    uint64_t budget = MAX_STEPS;

    for (*d = 0; *d <= most && spend(&budget, count); ++*d) {
        for (size_t k = 0; k < count; k++)
            scratch[k] = recursive_reduce(numbers[k], n, *d);
        if (all_distinct(scratch, count))
            return true;
    }
    return false;
}

uint64_t affine_slot(uint64_t q, int64_t r, uint64_t x)
{
    return r < 0 ? x / q : recursive_reduce(x, q, (uint64_t)r);
}

bool affine_solve(const uint64_t *keys, size_t count, uint64_t q, uint64_t *scratch, int64_t *r)
{
    uint64_t row;

    *r = -1;
    for (size_t k = 0; k < count; k++)
        scratch[k] = affine_slot(q, *r, keys[k]);
    if (all_distinct(scratch, count))
        return true;
    if (!find_d(keys, count, q, q - 1, scratch, &row))
        return false;
    *r = (int64_t)row;
    return true;
}

void interval_solve(uint64_t *numbers, size_t count)
{
    sort_numbers(numbers, count);
    for (size_t i = 0; i < count / 2; i++)
        numbers[i] = numbers[2 * i + 1];
}

uint64_t interval_slot(const uint64_t *cuts, size_t cut_count, uint64_t x)
{
    size_t below = 0;

    while (below < cut_count && cuts[below] < x)
        below++;
    return 2 * below + (below < cut_count && cuts[below] == x);
}

/*
 * The rounds are modulo n0^(2^(j-1)), ..., n0^2, n0, for the least j whose square holds every key.
 */
static void plan_rounds(struct recursive *f, uint64_t n0, uint64_t largest)
{
    for (uint128 n = n0; n <= largest; n *= n) {
        memmove(f->moduli + 1, f->moduli, f->rounds++ * sizeof *f->moduli);
        f->moduli[0] = (uint64_t)n;
    }
}

static bool solve_rounds(struct recursive *f, uint64_t *numbers, size_t count, uint64_t pairs,
                         uint64_t *scratch)
{
    for (size_t round = 0; round < f->rounds; round++) {
        if (!find_d(numbers, count, f->moduli[round], pairs, scratch, &f->d[round]))
            return false;
        f->trials += f->d[round] + 1;
        for (size_t k = 0; k < count; k++)
            numbers[k] = recursive_reduce(numbers[k], f->moduli[round], f->d[round]);
    }
    if (f->affine)
        return affine_solve(numbers, count, f->q, scratch, &f->r);
    interval_solve(numbers, count);
    f->cut_count = count / 2;
    return true;
}

enum search recursive_solve(struct recursive *f, const uint64_t *keys, size_t count,
                            uint64_t largest, uint64_t size)
{
    uint64_t pairs = (uint64_t)count * (count - 1) / 2;

    *f = (struct recursive){.q = prime_after(pairs)};
    f->affine = f->q <= size;
    f->size = f->affine ? f->q : count;
    if (f->affine && f->q > UINT32_MAX)
        return SEARCH_OVERFLOW;
    plan_rounds(f, f->affine ? f->q * f->q : f->q, largest);

    /* The keys are reduced in place, and what is left of them is the cuts. */
    f->cuts = malloc(2 * count * sizeof *f->cuts);
    if (f->cuts == NULL)
        return SEARCH_NO_MEMORY;
    memcpy(f->cuts, keys, count * sizeof *keys);
    if (solve_rounds(f, f->cuts, count, pairs, f->cuts + count))
        return SEARCH_FOUND;
    recursive_free(f);
    return SEARCH_GAVE_UP;
}

uint64_t recursive_slot(const struct recursive *f, uint64_t x)
{
    for (size_t round = 0; round < f->rounds; round++)
        x = recursive_reduce(x, f->moduli[round], f->d[round]);
    return f->affine ? affine_slot(f->q, f->r, x) : interval_slot(f->cuts, f->cut_count, x);
}

void recursive_free(struct recursive *f)
{
    free(f->cuts);
    f->cuts = NULL;
}
