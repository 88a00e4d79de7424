/* Sager's mincycle algorithm on groups of about 24 keys, each with a graph of 32 vertices. */
#include <inttypes.h>

#include "phf/mincycle.h"
#include "table/engines/grouped.h"

#define VERTICES 32
#define STARTS 1

struct mincycle_group {
    struct group group;
    uint8_t g[VERTICES];
};

static const uint8_t *g_of(const struct group *group)
{
    return ((const struct mincycle_group *)(const void *)group)->g;
}

static inline uint64_t slot(const struct group *group, uint64_t number)
{
    struct triple triple = mincycle_hash_bits(number, group->size, VERTICES);

    return (triple.h0 + g_of(group)[triple.h1] + g_of(group)[triple.h2]) % group->size;
}

/* The group has as many slots as keys. It gets more only after many salts have failed. */
static enum search solve(struct group *group, uint64_t *numbers, size_t count)
{
    struct mincycle_group *own = (void *)group;
    struct triple triples[MAX_GROUP_KEYS];
    uint32_t g[VERTICES];

    group->size = (uint16_t)(count + group->salt / 16 * 8);
    for (size_t i = 0; i < count; i++)
        triples[i] = mincycle_hash_bits(numbers[i], group->size, VERTICES);

    enum search result = mincycle_find_g(triples, count, group->size, VERTICES, STARTS, g);
    for (size_t v = 0; result == SEARCH_FOUND && v < VERTICES; v++)
        own->g[v] = (uint8_t)g[v];
    return result;
}

static bool is_valid(const struct group *group)
{
    return group->size > 0;
}

static void show(const struct group *group, uint64_t number, struct buf *out)
{
    struct triple triple = mincycle_hash_bits(number, group->size, VERTICES);

    buf_printf(out, "edge       h0 = %u, h1 = %u, h2 = %u, in a graph of R = %d vertices\n",
               triple.h0, triple.h1, triple.h2, VERTICES);
    buf_printf(out, "slot       (h0 + g(h1) + g(h2)) mod N = (%u + %u + %u) mod %u = %" PRIu64 "\n",
               triple.h0, g_of(group)[triple.h1], g_of(group)[triple.h2], group->size,
               slot(group, number));
}

static const struct group_method method = {
    24, sizeof(struct mincycle_group), solve, slot, is_valid, show};

GROUPED_ENGINE(mincycle, 1, method);
