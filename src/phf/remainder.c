#include "phf/remainder.h"

#include <stdlib.h>

#include "base/compiler.h"

#define LARGEST_TABLE (UINT64_C(1) << 26)

struct hunt {
    const uint64_t *keys;
    size_t count;
    uint64_t budget;
    uint64_t *residues;
    uint32_t *taken; /* for each slot, the last trial that used it */
    uint32_t trial;
};

static uint32_t gcd(uint32_t a, uint32_t b)
{
    while (b != 0) {
        uint32_t rest = a % b;

        a = b;
        b = rest;
    }
    return a;
}

static bool is_perfect(struct hunt *hunt, struct remainder *f)
{
    hunt->trial++;
    f->size = 0;
    for (size_t i = 0; i < hunt->count; i++) {
        uint64_t slot = remainder_slot(f, hunt->residues[i]);

        spend(&hunt->budget, 1);
        if (hunt->taken[slot] == hunt->trial)
            return false;
        hunt->taken[slot] = hunt->trial;
        f->size = GREATER(f->size, slot + 1);
    }
    return true;
}

/* Adding N to d only turns the table round by about a slot, so d stays below N. */
static bool try_modulus(struct hunt *hunt, struct remainder *f)
{
    for (size_t i = 0; i < hunt->count; i++)
        hunt->residues[i] = hunt->keys[i] % f->m;
    spend(&hunt->budget, hunt->count);
    if (!all_distinct(hunt->residues, hunt->count))
        return false;
    for (f->q = 1; f->q <= f->m && hunt->budget > 0; f->q++)
        if (gcd(f->q, f->m) == 1)
            for (f->d = 0; f->d < f->n; f->d++)
                if (is_perfect(hunt, f))
                    return true;
    return false;
}

/* The moduli that give `size` slots, the small ones first. */
static bool try_size(struct hunt *hunt, struct remainder *f, uint64_t size)
{
    for (f->n = 1; size * f->n < UINT32_MAX && hunt->budget > 0; f->n++)
        for (f->m = (uint32_t)(size * f->n); f->m > (size - 1) * f->n && hunt->budget > 0; f->m--)
            if (try_modulus(hunt, f))
                return true;
    return false;
}

enum search remainder_solve(struct remainder *f, const uint64_t *keys, size_t count,
                            uint64_t most_size, uint64_t effort)
{
    struct hunt hunt = {keys, count, .residues = malloc(count * sizeof *keys)};
    enum search result = SEARCH_GAVE_UP;

    most_size = LESSER(most_size, LARGEST_TABLE);
    for (uint64_t size = count, last = 0;
         result == SEARCH_GAVE_UP && size > last && size <= most_size;) {
        hunt.budget = effort;
        hunt.trial = 0;
        hunt.taken = calloc(size, sizeof *hunt.taken);
        if (hunt.residues == NULL || hunt.taken == NULL)
            result = SEARCH_NO_MEMORY;
        else if (try_size(&hunt, f, size))
            result = SEARCH_FOUND;
        free(hunt.taken);
        last = size;
        size = LESSER(size + 1 + (size - count) / 4, most_size);
    }
    free(hunt.residues);
    return result;
}
