/* The default engine: a hash chooses a bucket, which has its own function. See bucket.h. */
#include <inttypes.h>

#include "phf/recursive.h"
#include "table/engines/bucket.h"
#include "table/engines/probe.h"

static inline const void *step_to_bucket(const struct part *part, uint64_t hash, const void *at)
{
    (void)at;
    return &buckets_of(part)[hash_bucket(hash, part->buckets)];
}

static ALWAYS_INLINE size_t step_to_record(const struct part *part, uint64_t hash, const void *at)
{
    const struct bucket *bucket = leaf_for(part, hash, at);

    return offset_in(bucket, slot_for(bucket, hash));
}

PROBE_ROUTINES(step_to_bucket, NULL, step_to_record)

static enum build_result build(struct part_builder *builder)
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

static bool check_bucket(const struct bucket *bucket, struct record_starts starts)
{
    bool valid = bucket->keys <= BUCKET_KEYS && bucket->shift < 32;

    for (size_t slot = 0; valid && slot < bucket->keys; slot++)
        valid = record_starts_at(starts,
                                 bucket->base + ((uint64_t)bucket->offsets[slot] << bucket->shift));
    return valid;
}

/* A patch relies on there being one slot for each key, and one way to each bucket. */
static bool check(const struct part *part, struct record_starts starts)
{
    size_t count = part->index_size / sizeof(struct bucket);
    size_t next_leaf = part->buckets;
    uint64_t slots = 0;
    bool valid = part->buckets > 0 && part->buckets <= count;

    for (size_t b = 0; valid && b < count; b++) {
        const struct bucket *bucket = &buckets_of(part)[b];

        if (bucket->keys == SPLIT && b < part->buckets) {
            valid = bucket->d[0] > 0 && bucket->base == next_leaf;
            next_leaf += bucket->d[0];
        } else {
            valid = check_bucket(bucket, starts);
            slots += bucket->keys;
        }
    }
    return valid && next_leaf == count && slots == part->keys;
}

static size_t explain(const struct part *part, uint64_t hash, struct buf *out)
{
    static const uint64_t moduli[] = {Q4, Q2, Q1};
    const struct bucket *bucket = step_to_bucket(part, hash, NULL);
    uint64_t x = (uint64_t)high_digit(hash) * Q4 + low_digit(hash);
    uint64_t cuts[sizeof bucket->cuts];

    buf_printf(out, "bucket     %td of %" PRIu32 "\n", bucket - buckets_of(part), part->buckets);
    if (bucket->keys == SPLIT) {
        bucket = follow_split(part, hash, bucket);
        buf_printf(out, "split      on to bucket %td\n", bucket - buckets_of(part));
    }
    buf_printf(out, "number     x = %" PRIu64 ", below q^8 for q = %u\n", x, Q1);
    for (size_t round = 0; round < COUNT_OF(moduli); round++) {
        uint64_t n = moduli[round];

        buf_printf(out, "reduce     (%" PRIu64 " + %u * %" PRIu64 ") mod %" PRIu64, x % n,
                   bucket->d[round], x / n, n);
        x = recursive_reduce(x, n, bucket->d[round]);
        buf_printf(out, " = %" PRIu64 "\n", x);
    }
    buf_printf(out, "cuts      ");
    for (size_t i = 0; i < bucket->keys / 2U; i++)
        buf_printf(out, " %" PRIu64, cuts[i] = bucket->cuts[i]);

    unsigned slot = (unsigned)interval_slot(cuts, bucket->keys / 2U, x);
    buf_printf(out, "%s\nslot       %u of %u\n", bucket->keys < 2 ? " none" : "", slot,
               bucket->keys);
    return offset_in(bucket, slot);
}

const struct engine recursive_engine = {
    .name = "recursive",
    .index_version = 1,
    .build = build,
    .find = find,
    .lookup_one = lookup_one,
    .lookup = lookup,
    .check = check,
    .explain = explain,
};
