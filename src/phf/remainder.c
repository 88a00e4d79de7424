#include "phf/remainder.h"

#include <stdlib.h>

#include "base/compiler.h"

#define LARGEST_TABLE (UINT64_C(1) << 26)

struct remainder_search {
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

static bool is_perfect(struct remainder_search *search, struct remainder *f)
{
    search->trial++;
    f->size = 0;
    for (size_t i = 0; i < search->count; i++) {
        uint64_t slot = remainder_slot(f, search->residues[i]);

        spend(&search->budget, 1);
        if (search->taken[slot] == search->trial)
            return false;
        search->taken[slot] = search->trial;
        f->size = MAX(f->size, slot + 1);
    }
    return true;
}

/* Adding N to d only turns the table round by about a slot, so d stays below N. */
static bool try_modulus(struct remainder_search *search, struct remainder *f)
{
    for (size_t i = 0; i < search->count; i++)
        search->residues[i] = search->keys[i] % f->m;
    spend(&search->budget, search->count);
    if (!all_distinct(search->residues, search->count))
        return false;
    for (f->q = 1; f->q <= f->m && search->budget > 0; f->q++)
        if (gcd(f->q, f->m) == 1)
            for (f->d = 0; f->d < f->n; f->d++)
                if (is_perfect(search, f))
                    return true;
    return false;
}

/* The moduli that give `size` slots, the small ones first. */
static bool try_size(struct remainder_search *search, struct remainder *f, uint64_t size)
{
    for (f->n = 1; size * f->n < UINT32_MAX && search->budget > 0; f->n++)
        for (f->m = (uint32_t)(size * f->n); f->m > (size - 1) * f->n && search->budget > 0; f->m--)
            if (try_modulus(search, f))
                return true;
    return false;
}

enum search remainder_solve(struct remainder *f, const uint64_t *keys, size_t count,
                            uint64_t max_size, uint64_t effort)
{
    struct remainder_search search = {keys, count, .residues = malloc(count * sizeof *keys)};
    enum search result = SEARCH_GAVE_UP;

    max_size = MIN(max_size, LARGEST_TABLE);
    for (uint64_t size = count, last = 0;
         result == SEARCH_GAVE_UP && size > last && size <= max_size;) {
        search.budget = effort;
        search.trial = 0;
        search.taken = calloc(size, sizeof *search.taken);
        if (search.residues == NULL || search.taken == NULL)
            result = SEARCH_NO_MEMORY;
        else if (try_size(&search, f, size))
            result = SEARCH_FOUND;
        free(search.taken);
        last = size;
        size = MIN(size + 1 + (size - count) / 4, max_size);
    }
    free(search.residues);
    return result;
}
