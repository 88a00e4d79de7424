/* The search for the functions of table/engines/recursive_bucket.h. */
#include "builder/engines/search.h"
#include "table/engines/recursive_bucket.h"

#define MAX_D (BUCKET_KEYS * (BUCKET_KEYS - 1) / 2)

struct bucket *bucket_at(struct part_builder *builder, size_t number)
{
    return (struct bucket *)(void *)builder->index.data + number;
}

/* Whether the last round keeps the numbers apart; `ys` gets what it makes of them. */
static bool try_last_round(const uint32_t *numbers, size_t count, uint32_t d, uint8_t *ys)
{
    uint64_t seen[4] = {0};

    for (size_t i = 0; i < count; i++) {
        uint32_t y = reduce_to_q1(numbers[i], d);

        if (seen[y / 64] >> y % 64 & 1)
            return false;
        seen[y / 64] |= UINT64_C(1) << y % 64;
        ys[i] = (uint8_t)y;
    }
    return true;
}

static bool has_duplicates(const uint32_t *numbers, size_t count)
{
    for (size_t i = 1; i < count; i++)
        for (size_t k = 0; k < i; k++)
            if (numbers[i] == numbers[k])
                return true;
    return false;
}

/*
 * Algorithm 3.5: for each round, the least d that keeps the numbers apart. In the first two that is
 * nearly always 0, so they are looked into only when the last one fails. It fails for good only for
 * two equal numbers.
 */
static bool choose_rounds(uint8_t d[3], const struct entry *entries, size_t count, uint8_t *ys)
{
    uint32_t below_q4[BUCKET_KEYS];
    uint32_t below_q2[BUCKET_KEYS];

    while (d[0] <= MAX_D && d[1] <= MAX_D) {
        for (size_t i = 0; i < count; i++) {
            below_q4[i] = reduce_to_q4(entries[i].hash, d[0]);
            below_q2[i] = reduce_to_q2(below_q4[i], d[1]);
        }
        for (d[2] = 0; d[2] <= MAX_D; d[2]++)
            if (try_last_round(below_q2, count, d[2], ys))
                return true;
        d[has_duplicates(below_q4, count) ? 0 : 1]++;
    }
    return false;
}

/* NOLINTBEGIN(clang-analyzer-core.*): the ranks are a permutation, so every slot is set */

/* Algorithm 3.3: puts the entries in the order of their numbers, of which every second is a cut. */
static void choose_cuts(struct bucket *bucket, const uint8_t ys[32], struct entry *entries,
                        struct entry **slots)
{
    for (size_t i = 0; i < bucket->keys; i++) {
        uint8_t rank = 0;

        for (size_t k = 0; k < 32; k++)
            rank = (uint8_t)(rank + (ys[k] < ys[i]));
        slots[rank] = &entries[i];
    }
    memset(bucket->cuts, NO_CUT, sizeof bucket->cuts);
    for (size_t rank = 1; rank < bucket->keys; rank += 2)
        bucket->cuts[rank / 2] = ys[slots[rank] - entries];
}

void bucket_place(struct part_builder *builder, struct bucket *bucket, struct entry **slots)
{
    size_t bytes = 0;

    for (size_t slot = 0; slot < bucket->keys; slot++)
        bytes += slots[slot]->size;
    bucket->shift = 0;
    while ((bytes >> bucket->shift) + BUCKET_KEYS > UINT16_MAX)
        bucket->shift++;
    bucket->base = (uint32_t)builder->records_size;
    for (size_t slot = 0; slot < bucket->keys; slot++) {
        size_t offset = round_up(builder->records_size - bucket->base, (size_t)1 << bucket->shift);

        bucket->offsets[slot] = (uint16_t)(offset >> bucket->shift);
        builder->records_size = bucket->base + offset;
        part_builder_place(builder, slots[slot]);
    }
}

/* NOLINTEND(clang-analyzer-core.*) */

static enum build_result fill_bucket(struct part_builder *builder, size_t number,
                                     struct entry *entries, size_t count)
{
    struct bucket *bucket = bucket_at(builder, number);
    struct entry *slots[BUCKET_KEYS];
    uint8_t ys[32]; /* a whole number of vectors */

    memset(ys, NO_CUT, sizeof ys);
    if (!choose_rounds(bucket->d, entries, count, ys))
        return BUILD_REHASH;
    bucket->keys = (uint8_t)count;
    choose_cuts(bucket, ys, entries, slots);
    bucket_place(builder, bucket, slots);
    return BUILD_DONE;
}

static bool split_fits(const struct entry *entries, size_t count, uint32_t ways, uint32_t salt)
{
    uint8_t sizes[UINT8_MAX] = {0};

    for (size_t i = 0; i < count; i++)
        if (++sizes[split_way(entries[i].hash, ways, salt)] > BUCKET_KEYS)
            return false;
    return true;
}

/* Moves the entries that go one way to the front, and counts them. */
static size_t gather_way(struct entry *entries, size_t count, const struct bucket *split,
                         uint32_t way)
{
    size_t gathered = 0;

    for (size_t i = 0; i < count; i++) {
        struct entry entry = entries[i];

        if (split_way(entry.hash, split->d[0], split->d[1]) == way) {
            entries[i] = entries[gathered];
            entries[gathered++] = entry;
        }
    }
    return gathered;
}

static enum build_result split_bucket(struct part_builder *builder, size_t number,
                                      struct entry *entries, size_t count)
{
    uint32_t ways = (uint32_t)MIN(count / MEAN_KEYS + 1, UINT8_MAX);
    struct bucket split = {
        .keys = SPLIT, .d = {(uint8_t)ways}, .base = (uint32_t)(builder->index.len / sizeof split)};
    enum build_result result = BUILD_DONE;

    while (!split_fits(entries, count, ways, split.d[1]))
        if (++split.d[1] == 0)
            return BUILD_REHASH;
    if (buf_add_zeros(&builder->index, ways * sizeof split) == NULL)
        return BUILD_NO_MEMORY;
    *bucket_at(builder, number) = split;
    for (uint32_t way = 0; way < ways && result == BUILD_DONE; way++) {
        size_t gathered = gather_way(entries, count, &split, way);

        result = fill_bucket(builder, split.base + way, entries, gathered);
        entries += gathered;
        count -= gathered;
    }
    return result;
}

enum build_result bucket_build(struct part_builder *builder, size_t number, struct entry *entries,
                               size_t count)
{
    return (count <= BUCKET_KEYS ? fill_bucket : split_bucket)(builder, number, entries, count);
}

enum build_result recursive_search(struct part_builder *builder)
{
    const uint32_t *starts = part_builder_distribute(builder, MEAN_KEYS);
    enum build_result result = BUILD_DONE;

    if (starts == NULL ||
        buf_add_zeros(&builder->index, builder->buckets * sizeof(struct bucket)) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t b = 0; b < builder->buckets && result == BUILD_DONE; b++)
        result = bucket_build(builder, b, builder->entries + starts[b], starts[b + 1] - starts[b]);
    return result;
}
