/* The default engine: a hash chooses a bucket, which has its own function. */
#include "table/engines/recursive_bucket.h"

#include <inttypes.h>

#include "phf/recursive.h"
#include "table/engines/probe.h"
#include "table/engines/usual.h"

NO_INLINE const struct bucket *follow_split(const struct part *part, uint64_t hash,
                                            const struct bucket *bucket)
{
    return &buckets_of(part)[bucket->base + split_way(hash, bucket->d[0], bucket->d[1])];
}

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

static bool is_leaf(const struct bucket *bucket)
{
    return bucket->keys <= BUCKET_KEYS && bucket->shift < 32;
}

/* A bucket is copied, so that it cannot change between its check and its use. */
static size_t find_checked(const struct part *part, uint64_t hash)
{
    size_t number = hash_bucket(hash, part->buckets);

    for (int level = 0; level < 2 && number < part->index_size / sizeof(struct bucket); level++) {
        _Alignas(CACHE_LINE) struct bucket bucket = buckets_of(part)[number];

        if (bucket.keys != SPLIT)
            return is_leaf(&bucket) ? offset_in(&bucket, slot_for(&bucket, hash)) : BAD_INDEX;
        number = bucket.base + split_way(hash, bucket.d[0], bucket.d[1]);
    }
    return BAD_INDEX;
}

PROBE_ROUTINES(recursive, step_to_bucket, NULL, step_to_record, find_checked)

static ALWAYS_INLINE void probe_usual_first(const struct table *table, struct lookup *lookup,
                                            void (*otherwise)(const struct table *table,
                                                              struct lookup *lookup))
{
    struct pair pair;
    enum usual outcome = probe_usual(table, lookup->key, &pair);

    if (outcome == USUAL_HIT) {
        lookup->value = pair.value;
        lookup->json = pair.json;
        lookup->found = true;
    } else if (outcome == USUAL_MISS) {
        lookup->found = false;
    } else {
        otherwise(table, lookup);
    }
}

static void one(const struct table *table, struct lookup *lookup)
{
    probe_usual_first(table, lookup, recursive_one);
}

static void one_checked(const struct table *table, struct lookup *lookup)
{
    probe_usual_first(table, lookup, recursive_one_checked);
}

static bool check_bucket(const struct bucket *bucket, struct record_starts starts)
{
    bool valid = is_leaf(bucket);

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
    .find = recursive_find,
    .find_checked = find_checked,
    .trusting = {one, recursive_batch},
    .checking = {one_checked, recursive_batch_checked},
    .check = check,
    .explain = explain,
};
