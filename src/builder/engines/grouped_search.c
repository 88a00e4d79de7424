/* The searches for the functions of table/engines/grouped.h. */
#include "builder/engines/search.h"
#include "phf/search.h"
#include "table/engines/grouped.h"

#define MAX_GROUP_KEYS 64
#define MAX_SALTS 256
#define REMAINDER_EFFORT 150
#define MINCYCLE_STARTS 1

struct group_search {
    unsigned mean_keys;
    size_t stride;

    /* Sets the size and the parameters, or gives up on this salt. May reorder the numbers. */
    enum search (*solve)(struct group *group, uint64_t *numbers, size_t count);
    group_slot_fn *slot;
};

static struct group *group_at(const struct group_search *method, struct partition_builder *builder,
                              size_t number)
{
    return (void *)(builder->index.data + number * method->stride);
}

static enum build_result solve_group(const struct group_search *method, struct group *group,
                                     const struct entry *entries, size_t count)
{
    uint64_t numbers[MAX_GROUP_KEYS];

    for (; count <= MAX_GROUP_KEYS && group->salt < MAX_SALTS; group->salt++) {
        for (size_t i = 0; i < count; i++)
            numbers[i] = random_nth(entries[i].hash, group->salt);

        enum search result = method->solve(group, numbers, count);
        if (result != SEARCH_GAVE_UP)
            return result == SEARCH_FOUND ? BUILD_DONE : BUILD_NO_MEMORY;
    }
    return BUILD_REHASH;
}

static enum build_result fill_group(const struct group_search *method,
                                    struct partition_builder *builder, size_t number,
                                    struct entry *entries, size_t count)
{
    struct group *group = group_at(method, builder, number);
    enum build_result result = solve_group(method, group, entries, count);
    size_t bytes = group->size * sizeof(uint32_t);

    if (result != BUILD_DONE)
        return result;
    group->first_slot =
        (uint32_t)((builder->index.len - builder->buckets * method->stride) / sizeof(uint32_t));

    uint32_t *slots = buf_add_zeros(&builder->index, bytes);
    if (slots == NULL)
        return BUILD_NO_MEMORY;
    group = group_at(method, builder, number); /* the index may have moved */
    memset(slots, 0xff, bytes);
    for (size_t i = 0; i < count; i++)
        slots[method->slot(group, random_nth(entries[i].hash, group->salt))] =
            partition_builder_place(builder, &entries[i]);
    return BUILD_DONE;
}

static enum build_result search_groups(const struct group_search *method,
                                       struct partition_builder *builder)
{
    const uint32_t *starts = partition_builder_distribute(builder, method->mean_keys);
    enum build_result result = BUILD_DONE;

    if (starts == NULL || buf_add_zeros(&builder->index, builder->buckets * method->stride) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t g = 0; g < builder->buckets && result == BUILD_DONE; g++)
        if (starts[g + 1] > starts[g])
            result = fill_group(method, builder, g, builder->entries + starts[g],
                                starts[g + 1] - starts[g]);
    return result;
}

/*
 * Unevenly spread numbers need many slots, so such a salt is rejected. The limit loosens with each
 * salt that has been tried.
 */
static enum search solve_quotient(struct group *group, uint64_t *numbers, size_t count)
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

enum build_result quotient_search(struct partition_builder *builder)
{
    return search_groups(&(struct group_search){4, sizeof(struct quotient_group), solve_quotient,
                                                quotient_group_slot},
                         builder);
}

static enum search solve_remainder(struct group *group, uint64_t *numbers, size_t count)
{
    struct remainder f;

    for (size_t i = 0; i < count; i++)
        numbers[i] = (uint32_t)numbers[i];

    enum search result = remainder_solve(&f, numbers, count, UINT8_MAX, REMAINDER_EFFORT);
    if (result != SEARCH_FOUND)
        return result;
    if (f.m > UINT8_MAX) /* the other three are no larger */
        return SEARCH_GAVE_UP;
    group->size = (uint16_t)f.size;
    *(struct remainder_group *)(void *)group =
        (struct remainder_group){*group, (uint8_t)f.d, (uint8_t)f.q, (uint8_t)f.m, (uint8_t)f.n};
    return SEARCH_FOUND;
}

enum build_result remainder_search(struct partition_builder *builder)
{
    return search_groups(&(struct group_search){5, sizeof(struct remainder_group), solve_remainder,
                                                remainder_group_slot},
                         builder);
}

/* The group has as many slots as keys. It gets more only after many salts have failed. */
static enum search solve_mincycle(struct group *group, uint64_t *numbers, size_t count)
{
    struct mincycle_group *own = (void *)group;
    struct triple triples[MAX_GROUP_KEYS];
    uint32_t g[VERTICES];

    group->size = (uint16_t)(count + group->salt / 16 * 8);
    for (size_t i = 0; i < count; i++)
        triples[i] = mincycle_hash_bits(numbers[i], group->size, VERTICES);

    enum search result = mincycle_find_g(triples, count, group->size, VERTICES, MINCYCLE_STARTS, g);
    for (size_t v = 0; result == SEARCH_FOUND && v < VERTICES; v++)
        own->g[v] = (uint8_t)g[v];
    return result;
}

enum build_result mincycle_search(struct partition_builder *builder)
{
    return search_groups(&(struct group_search){24, sizeof(struct mincycle_group), solve_mincycle,
                                                mincycle_group_slot},
                         builder);
}
