/* Sprugnoli's Algorithm Q on groups of about four keys, each reduced to twelve bits. */
#include <inttypes.h>

#include "phf/quotient.h"
#include "table/engines/grouped.h"

#define KEY_MASK 0xfffU

struct quotient_group {
    struct group group;
    int16_t n, s;
};

static struct quotient function_of(const struct group *group)
{
    const struct quotient_group *own = (const void *)group;

    return (struct quotient){.n = own->n, .s = own->s};
}

static inline uint64_t slot(const struct group *group, uint64_t number)
{
    struct quotient f = function_of(group);

    return quotient_slot(&f, number & KEY_MASK);
}

/*
 * Unevenly spread numbers need many slots, so such a salt is rejected. The limit loosens with each
 * salt that has been tried.
 */
static enum search solve(struct group *group, uint64_t *numbers, size_t count)
{
    struct quotient_group *own = (void *)group;
    struct quotient f;

    for (size_t i = 0; i < count; i++)
        numbers[i] &= KEY_MASK;
    if (!all_distinct(numbers, count) || quotient_solve(&f, numbers, count) != SEARCH_FOUND ||
        f.size > count + count * (group->salt + 1U) / 4)
        return SEARCH_GAVE_UP;
    group->size = (uint16_t)f.size;
    own->n = (int16_t)f.n;
    own->s = (int16_t)f.s;
    return SEARCH_FOUND;
}

static bool is_valid(const struct group *group)
{
    return function_of(group).n > 0;
}

static void show(const struct group *group, uint64_t number, struct buf *out)
{
    struct quotient f = function_of(group);

    buf_printf(out, "number     w = %" PRIu64 ", the low 12 bits\n", number & KEY_MASK);
    buf_printf(out, "slot       floor((w %+" PRId64 ") / %" PRId64 ") ", f.s, f.n);
    if (slot(group, number) == UINT64_MAX)
        buf_printf(out, "< 0\n");
    else
        buf_printf(out, "= %" PRIu64 "\n", slot(group, number));
}

static const struct group_method method = {
    4, sizeof(struct quotient_group), solve, slot, is_valid, show};

GROUPED_ENGINE(quotient, 1, method);
