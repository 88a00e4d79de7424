#include "table/engines/grouped.h"

#include <inttypes.h>

#define MAX_SALTS 256

static struct group *group_at(const struct group_method *method, struct part_builder *builder,
                              size_t number)
{
    return (void *)(builder->index.data + number * method->stride);
}

static enum build_result solve_group(const struct group_method *method, struct group *group,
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

static enum build_result fill_group(const struct group_method *method, struct part_builder *builder,
                                    size_t number, struct entry *entries, size_t count)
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
            part_builder_place(builder, &entries[i]);
    return BUILD_DONE;
}

enum build_result grouped_build(const struct group_method *method, struct part_builder *builder)
{
    const uint32_t *starts = part_builder_distribute(builder, method->mean_keys);
    enum build_result result = BUILD_DONE;

    if (starts == NULL || buf_add_zeros(&builder->index, builder->buckets * method->stride) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t g = 0; g < builder->buckets && result == BUILD_DONE; g++)
        if (starts[g + 1] > starts[g])
            result = fill_group(method, builder, g, builder->entries + starts[g],
                                starts[g + 1] - starts[g]);
    return result;
}

bool grouped_check(const struct group_method *method, const struct part *part,
                   struct record_starts starts)
{
    if (part->buckets == 0 || part->buckets * method->stride > part->index_size)
        return false;

    size_t slots = (part->index_size - part->buckets * method->stride) / sizeof(uint32_t);
    bool valid = true;
    for (size_t g = 0; valid && g < part->buckets; g++) {
        const struct group *group = grouped_group(method, part, g);

        valid = group->size == 0 ||
                ((size_t)group->first_slot + group->size <= slots && method->is_valid(group));
    }
    return valid && slots_are_valid(grouped_slots(method, part), slots, starts);
}

size_t grouped_explain(const struct group_method *method, const struct part *part, uint64_t hash,
                       struct buf *out)
{
    uint32_t number = hash_bucket(hash, part->buckets);
    const struct group *group = grouped_group(method, part, number);
    uint64_t bits = random_nth(hash, group->salt);

    buf_printf(out, "group      %" PRIu32 " of %" PRIu32 ", with %u slots\n", number, part->buckets,
               group->size);
    if (group->size > 0) {
        buf_printf(out, "salted     SplitMix64(hash, draw %u) = 0x%016" PRIx64 "\n", group->salt,
                   bits);
        method->explain(group, bits, out);
    }
    return step_from_slot(part, hash, grouped_slot(method, part, group, hash));
}
