#include "table/grouped.h"

#include <inttypes.h>

#define MOST_SALTS 256

static struct group *draft_group(const struct group_method *method, struct draft *draft,
                                 size_t number)
{
    return (void *)(draft->index.data + number * method->stride);
}

static enum build_result solve_group(const struct group_method *method, struct group *group,
                                     const struct entry *entries, size_t count)
{
    uint64_t numbers[MOST_GROUP_KEYS];

    for (; count <= MOST_GROUP_KEYS && group->salt < MOST_SALTS; group->salt++) {
        for (size_t i = 0; i < count; i++)
            numbers[i] = random_nth(entries[i].hash, group->salt);

        enum search result = method->solve(group, numbers, count);
        if (result != SEARCH_GAVE_UP)
            return result == SEARCH_FOUND ? BUILD_DONE : BUILD_NO_MEMORY;
    }
    return BUILD_REHASH;
}

static enum build_result fill_group(const struct group_method *method, struct draft *draft,
                                    size_t number, struct entry *entries, size_t count)
{
    struct group *group = draft_group(method, draft, number);
    enum build_result result = solve_group(method, group, entries, count);
    size_t bytes = group->size * sizeof(uint32_t);

    if (result != BUILD_DONE)
        return result;
    group->first_slot =
        (uint32_t)((draft->index.len - draft->buckets * method->stride) / sizeof(uint32_t));

    uint32_t *slots = buf_add_zeros(&draft->index, bytes);
    if (slots == NULL)
        return BUILD_NO_MEMORY;
    group = draft_group(method, draft, number); /* the index may have moved */
    memset(slots, 0xff, bytes);
    for (size_t i = 0; i < count; i++)
        slots[method->slot(group, random_nth(entries[i].hash, group->salt))] =
            draft_place(draft, &entries[i]);
    return BUILD_DONE;
}

enum build_result grouped_build(const struct group_method *method, struct draft *draft)
{
    const uint32_t *starts = draft_distribute(draft, method->mean_keys);
    enum build_result result = BUILD_DONE;

    if (starts == NULL || buf_add_zeros(&draft->index, draft->buckets * method->stride) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t g = 0; g < draft->buckets && result == BUILD_DONE; g++)
        if (starts[g + 1] > starts[g])
            result =
                fill_group(method, draft, g, draft->entries + starts[g], starts[g + 1] - starts[g]);
    return result;
}

bool grouped_check(const struct group_method *method, const struct part *part,
                   struct record_starts starts)
{
    if (part->buckets == 0 || part->buckets * method->stride > part->index_size)
        return false;

    size_t slots = (part->index_size - part->buckets * method->stride) / sizeof(uint32_t);
    bool sound = true;
    for (size_t g = 0; sound && g < part->buckets; g++) {
        const struct group *group = grouped_group(method, part, g);

        sound = group->size == 0 ||
                ((size_t)group->first_slot + group->size <= slots && method->is_sound(group));
    }
    return sound && slots_are_sound(grouped_slots(method, part), slots, starts);
}

const char *grouped_explain(const struct group_method *method, const struct part *part,
                            uint64_t hash, struct buf *out)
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
