#include "builder/patch/incremental.h"
#include "table/engines/recursive.h"

/* If its records lie from the offset `start` on, they become entries, and are placed anew. */
static bool copy_bucket(struct partition_builder *builder, const struct partition *old,
                        size_t number, size_t start)
{
    uint32_t old_base = sizes_of(old)[number].base;
    uint32_t base = old_base >= start ? (uint32_t)builder->records_size : old_base;
    uint32_t offsets[MAX_BUCKET_KEYS];
    size_t moved = old_base >= start ? bucket_offsets(old, number, offsets) : 0;

    for (size_t slot = 0; slot < moved; slot++) {
        const char *record = partition_record(old, offsets[slot]);
        struct entry *entry = &builder->entries[builder->count++];

        *entry = (struct entry){.record = record, .size = record_size_at(record)};
        builder->records_size = (uint64_t)base + (offsets[slot] - old_base);
        partition_builder_place(builder, entry);
    }
    return bucket_copy(builder, old, number, base);
}

static bool begin(struct partition_builder *builder, const struct partition *old, size_t start)
{
    builder->buckets = old->buckets;
    builder->records_size = start;
    return buckets_begin(builder);
}

enum build_result patch_lay_out(struct partition_builder *builder, const struct partition *old,
                                const uint64_t *masks)
{
    enum build_result result = BUILD_DONE;
    const uint32_t *starts;

    if (!begin(builder, old, old->records_size) ||
        (starts = partition_builder_sort_by_hash(builder)) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t b = 0;
         b < old->buckets && result == BUILD_DONE && builder->records_size <= UINT32_MAX; b++) {
        size_t count = starts[b + 1] - starts[b];

        assert(count == 0 || (masks[b] & MARK_DIRTY));
        if (masks[b] & MARK_DIRTY)
            result = bucket_build(builder, b, builder->entries + starts[b], count);
        else if (!copy_bucket(builder, old, b, old->records_size))
            result = BUILD_NO_MEMORY;
    }
    return result;
}

bool patch_flatten(struct partition_builder *builder, const struct partition *old)
{
    bool going = partition_builder_reserve(builder, old->keys) && begin(builder, old, 0);

    for (size_t b = 0; going && b < old->buckets; b++)
        going = copy_bucket(builder, old, b, 0);
    return going;
}
