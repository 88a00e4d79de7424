/* Sprugnoli's remainder reduction on groups of about five keys, each reduced to 32 bits. */
#include <inttypes.h>

#include "phf/remainder.h"
#include "table/engines/grouped.h"

#define EFFORT 150

struct remainder_group {
    struct group group;
    uint8_t d, q, m, n;
};

static struct remainder function_of(const struct group *group)
{
    const struct remainder_group *own = (const void *)group;

    return (struct remainder){own->d, own->q, own->m, own->n, group->size};
}

static inline uint64_t slot(const struct group *group, uint64_t number)
{
    struct remainder f = function_of(group);

    return remainder_slot(&f, (uint32_t)number);
}

static enum search solve(struct group *group, uint64_t *numbers, size_t count)
{
    struct remainder f;

    for (size_t i = 0; i < count; i++)
        numbers[i] = (uint32_t)numbers[i];

    enum search result = remainder_solve(&f, numbers, count, UINT8_MAX, EFFORT);
    if (result != SEARCH_FOUND)
        return result;
    if (f.m > UINT8_MAX) /* the other three are no larger */
        return SEARCH_GAVE_UP;
    group->size = (uint16_t)f.size;
    *(struct remainder_group *)(void *)group =
        (struct remainder_group){*group, (uint8_t)f.d, (uint8_t)f.q, (uint8_t)f.m, (uint8_t)f.n};
    return SEARCH_FOUND;
}

static bool is_valid(const struct group *group)
{
    return function_of(group).m > 0 && function_of(group).n > 0;
}

static void show(const struct group *group, uint64_t number, struct buf *out)
{
    struct remainder f = function_of(group);

    buf_printf(out, "number     w = %" PRIu32 ", the low 32 bits\n", (uint32_t)number);
    buf_printf(out, "slot       floor(((%u + w * %u) mod %u) / %u) = %" PRIu64 "\n", f.d, f.q, f.m,
               f.n, slot(group, number));
}

static const struct group_method method = {
    5, sizeof(struct remainder_group), solve, slot, is_valid, show};

GROUPED_ENGINE(remainder, 1, method);
