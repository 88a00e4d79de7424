#include "builder/patch/patch.h"

#include "builder/patch/marks.h"
#include "table/engines/recursive_bucket.h"

/* Places the bucket's records anew. It keeps its function, so each keeps its slot. */
static void move_records(struct part_builder *builder, const struct part *old,
                         struct bucket *bucket)
{
    struct entry *slots[BUCKET_KEYS];

    for (unsigned slot = 0; slot < bucket->keys; slot++) {
        const char *record = record_in(old, bucket, slot);

        slots[slot] = &builder->entries[builder->count++];
        *slots[slot] = (struct entry){.record = record, .size = record_size_at(record)};
    }
    bucket_place(builder, bucket, slots);
}

/*
 * Copies a bucket of the first level with its leaves. Records from the offset `start` on are moved.
 */
static bool copy_bucket(struct part_builder *builder, const struct part *old, size_t number,
                        size_t start)
{
    struct leaves leaves = leaves_of(old, number);
    size_t count = leaves.end - leaves.first;
    size_t first = number;

    *bucket_at(builder, number) = buckets_of(old)[number];
    if (leaves.first != number) {
        first = builder->index.len / sizeof(struct bucket);
        bucket_at(builder, number)->base = (uint32_t)first;
        buf_add(&builder->index, (struct slice){(const char *)&buckets_of(old)[leaves.first],
                                                count * sizeof(struct bucket)});
        if (builder->index.failed)
            return false;
    }
    for (size_t leaf = first; leaf < first + count; leaf++)
        if (bucket_at(builder, leaf)->base >= start)
            move_records(builder, old, bucket_at(builder, leaf));
    return true;
}

static bool begin(struct part_builder *builder, const struct part *old, size_t start)
{
    builder->buckets = old->buckets;
    builder->records_size = start;
    builder->index.len = 0;
    return buf_add_zeros(&builder->index, old->buckets * sizeof(struct bucket)) != NULL;
}

enum build_result patch_lay_out(struct part_builder *builder, const struct part *old,
                                const uint32_t *masks)
{
    enum build_result result = BUILD_DONE;
    const uint32_t *starts;

    if (!begin(builder, old, old->records_size) ||
        (starts = part_builder_sort_by_hash(builder)) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t b = 0; b < old->buckets && result == BUILD_DONE; b++) {
        size_t count = starts[b + 1] - starts[b];

        assert(count == 0 || (masks[b] & MARK_DIRTY));
        if (masks[b] & MARK_DIRTY)
            result = bucket_build(builder, b, builder->entries + starts[b], count);
        else if (!copy_bucket(builder, old, b, old->records_size))
            result = BUILD_NO_MEMORY;
    }
    return result;
}

bool patch_flatten(struct part_builder *builder, const struct part *old)
{
    bool going = part_builder_reserve(builder, old->keys) && begin(builder, old, 0);

    for (size_t b = 0; going && b < old->buckets; b++)
        going = copy_bucket(builder, old, b, 0);
    return going;
}
