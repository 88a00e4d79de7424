/* The search for the functions of table/engines/fks.h. */
#include "builder/engines/search.h"
#include "table/engines/fks.h"

#define MAX_DRAWS 64

/* Sorts the entries into buckets; on success *slots is how many the second level needs. */
static enum build_result try_first_level(struct partition_builder *builder, const struct head *head,
                                         const uint32_t **starts, size_t *slots)
{
    size_t squares = 0;

    for (size_t i = 0; i < builder->count; i++)
        builder->entries[i].offset =
            linear_cell(head->first, builder->entries[i].hash, builder->buckets, head->inverse);
    if ((*starts = partition_builder_sort(builder)) == NULL)
        return BUILD_NO_MEMORY;
    *slots = 0;
    for (size_t b = 0; b < builder->buckets; b++) {
        size_t keys = (*starts)[b + 1] - (*starts)[b];

        if (keys > MAX_KEYS)
            return BUILD_REHASH;
        squares += keys * keys;
        *slots += keys < 2 ? 0 : keys * keys;
    }
    return squares < (size_t)FKS_SPACE_FACTOR * builder->buckets ? BUILD_DONE : BUILD_REHASH;
}

static bool try_second_level(const struct bucket *bucket, const struct entry *entries,
                             uint32_t *slots)
{
    memset(slots, 0xff, sizeof *slots * keys_in(bucket) * keys_in(bucket));
    for (size_t i = 0; i < keys_in(bucket); i++) {
        uint32_t *slot = &slots[slot_in(bucket, entries[i].hash)];

        if (*slot != EMPTY_SLOT)
            return false;
        *slot = entries[i].offset;
    }
    return true;
}

static void fill_filter(struct bucket *bucket, const struct entry *entries)
{
    uint32_t filter = EMPTY_FILTER | (uint32_t)EMPTY_FILTER << 16;

    for (size_t i = 0; i < keys_in(bucket); i++)
        filter &= ~filter_bit(entries[i].hash);
    bucket->keys |= (uint16_t)filter;
    bucket->draw |= (uint16_t)(filter >> 16);
}

static enum build_result fill_buckets(struct partition_builder *builder, const uint32_t *starts,
                                      struct bucket *buckets)
{
    uint32_t *slots = (void *)(buckets + builder->buckets);
    uint32_t used = 0;

    for (size_t i = 0; i < builder->count; i++)
        partition_builder_place(builder, &builder->entries[i]);
    for (size_t b = 0; b < builder->buckets; b++) {
        const struct entry *entries = builder->entries + starts[b];
        struct bucket *bucket = &buckets[b];

        bucket->keys = (uint16_t)(starts[b + 1] - starts[b]);
        if (bucket->keys < 2) {
            bucket->at = bucket->keys == 1 ? entries->offset : EMPTY_SLOT;
        } else {
            bucket->at = used;
            used += (uint32_t)bucket->keys * bucket->keys;
            while (!try_second_level(bucket, entries, slots + bucket->at))
                if (++bucket->draw == MAX_DRAWS)
                    return BUILD_REHASH;
        }
        fill_filter(bucket, entries);
    }
    return BUILD_DONE;
}

enum build_result fks_search(struct partition_builder *builder)
{
    enum build_result result = BUILD_REHASH;
    const uint32_t *starts = NULL;
    size_t slots = 0;

    builder->buckets = (uint32_t)MAX(builder->count, 1);

    struct head head = {.inverse = INVERSE(builder->buckets)};
    for (unsigned draw = 0; draw < MAX_DRAWS && result == BUILD_REHASH; draw++) {
        head.first = linear_drawn(MAX_DRAWS + draw);
        result = try_first_level(builder, &head, &starts, &slots);
    }
    if (result != BUILD_DONE)
        return result;

    struct head *index =
        buf_add_zeros(&builder->index, sizeof head + builder->buckets * sizeof(struct bucket) +
                                           slots * sizeof(uint32_t));
    if (index == NULL)
        return BUILD_NO_MEMORY;
    *index = head;
    return fill_buckets(builder, starts, (void *)(index + 1));
}
