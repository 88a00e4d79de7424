/* The search for the functions of table/engines/recursive.h. */
#include "builder/engines/search.h"
#include "table/engines/recursive.h"

/* A bucket's function, with its keys in the order of their slots. */
struct function {
    uint32_t first_d, second_d;
    int32_t values[MAX_BUCKET_KEYS];
    struct entry *entries[MAX_BUCKET_KEYS];
};

/* Algorithm 3.3: sorts the entries by their values. Returns false if two have the same. */
static bool rank_entries(struct function *f, struct entry *entries, size_t count)
{
    int32_t values[MAX_BUCKET_KEYS + 1];
    uint64_t taken = 0;

    for (size_t i = 0; i < LANES; i++)
        values[count / LANES * LANES + i] = INT32_MAX;
    for (size_t i = 0; i < count; i++)
        values[i] = (int32_t)reduced_value(entries[i].hash, f->first_d, f->second_d);
    for (size_t i = 0; i < count; i++) {
        unsigned rank = 0;

        for (const int32_t *lanes = values; lanes < values + count; lanes += LANES)
            for (size_t k = 0; k < LANES; k++)
                rank += lanes[k] < values[i];
        taken |= UINT64_C(1) << rank;
        f->values[rank] = values[i];
        f->entries[rank] = &entries[i];
    }
    return taken == (UINT64_C(1) << count) - 1;
}

/* Algorithm 3.5: for each round, the least d that keeps the numbers apart. */
static bool choose_rounds(struct function *f, struct entry *entries, size_t count)
{
    for (f->first_d = 0; f->first_d <= MAX_FIRST_D; f->first_d++)
        for (f->second_d = 0; f->second_d <= MAX_SECOND_D; f->second_d++)
            if (rank_entries(f, entries, count))
                return true;
    return false;
}

static void write_bucket(struct partition_builder *builder, size_t number,
                         const struct bucket *bucket, const struct sizes *sizes)
{
    char *index = builder->index.data;
    size_t spares = builder->index.len - spares_offset(builder->buckets);
    uint32_t *groups = (void *)(index + groups_offset(builder->buckets));

    memcpy(index + number * sizeof *bucket, bucket, sizeof *bucket);
    memcpy(index + builder->buckets * sizeof *bucket + number * sizeof *sizes, sizes,
           sizeof *sizes);
    groups[number / GROUP_BUCKETS + 1] = (uint32_t)(spares / sizeof(struct spare));
}

static void add_spare(struct partition_builder *builder, struct spare spare)
{
    buf_add(&builder->index, (struct slice){(const char *)&spare, sizeof spare});
}

/* NOLINTBEGIN(clang-analyzer-core.*): the ranks are a permutation, so every slot is set */

static void fill_lanes(struct partition_builder *builder, const struct function *f, size_t count,
                       struct bucket *bucket, struct sizes *sizes)
{
    uint32_t largest = 0;

    for (size_t slot = 0; slot < count; slot++)
        largest = MAX(largest, f->entries[slot]->size);
    while (largest > (uint32_t)UINT8_MAX << sizes->shift)
        sizes->shift++;
    for (size_t slot = 0, end = sizes->base; slot < count; slot++) {
        size_t size = round_up(f->entries[slot]->size, (size_t)1 << sizes->shift);

        bucket->values[slot] = (int16_t)(f->values[slot] + INT16_MIN);
        sizes->of_lane[slot] = (uint8_t)(size >> sizes->shift);
        builder->records_size = end + f->entries[slot]->size;
        f->entries[slot]->offset = (uint32_t)end;
        end += size;
    }
}

enum build_result bucket_build(struct partition_builder *builder, size_t number,
                               struct entry *entries, size_t count)
{
    struct function f;

    if (count > MAX_BUCKET_KEYS || !choose_rounds(&f, entries, count))
        return BUILD_REHASH;

    bool has_lanes = f.first_d == 0 && f.second_d == 0;
    size_t in_lanes = has_lanes ? MIN(count, LANES) : 0;
    struct sizes sizes = {.base = (uint32_t)builder->records_size};
    struct bucket bucket;
    for (size_t lane = 0; lane < LANES; lane++)
        bucket.values[lane] = has_lanes ? INT16_MAX : INT16_MIN;
    fill_lanes(builder, &f, in_lanes, &bucket, &sizes);
    for (size_t slot = in_lanes; slot < count; slot++)
        add_spare(builder,
                  (struct spare){partition_builder_place(builder, f.entries[slot]),
                                 (uint32_t)f.values[slot] & 0x1ffff, number % GROUP_BUCKETS,
                                 f.first_d & MAX_FIRST_D, f.second_d & MAX_SECOND_D});
    if (builder->index.failed)
        return BUILD_NO_MEMORY;
    write_bucket(builder, number, &bucket, &sizes);
    return BUILD_DONE;
}

/* NOLINTEND(clang-analyzer-core.*) */

bool bucket_copy(struct partition_builder *builder, const struct partition *old, size_t number,
                 uint32_t base)
{
    struct sizes sizes = sizes_of(old)[number];
    bool may_have_spares = sizes.of_lane[0] == 0 || sizes.of_lane[LANES - 1] != 0;

    for (struct spares spares = may_have_spares ? spares_of(old, number) : (struct spares){0};
         spares.first != spares.end; spares.first++) {
        struct spare spare = *spares.first;

        spare.offset += base - sizes.base;
        add_spare(builder, spare);
    }
    sizes.base = base;
    write_bucket(builder, number, &buckets_of(old)[number], &sizes);
    return !builder->index.failed;
}

bool buckets_begin(struct partition_builder *builder)
{
    builder->index.len = 0;
    return buf_add_zeros(&builder->index, spares_offset(builder->buckets)) != NULL;
}

enum build_result recursive_search(struct partition_builder *builder)
{
    const uint32_t *starts = partition_builder_distribute(builder, MEAN_KEYS);
    enum build_result result = BUILD_DONE;

    if (starts == NULL || !buckets_begin(builder))
        return BUILD_NO_MEMORY;
    for (size_t b = 0; b < builder->buckets && result == BUILD_DONE; b++) {
        result = bucket_build(builder, b, builder->entries + starts[b], starts[b + 1] - starts[b]);
        if (builder->records_size > UINT32_MAX) /* the caller refuses so large a partition */
            break;
    }
    return result;
}
