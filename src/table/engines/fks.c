#include "table/engines/fks.h"

#include <inttypes.h>

#include "table/engines/probe.h"

static inline const struct head *head_of(const struct part *part)
{
    return (const void *)part->index;
}

static inline const struct bucket *buckets_of(const struct part *part)
{
    return (const void *)(head_of(part) + 1);
}

static inline const uint32_t *slots_of(const struct part *part)
{
    return (const void *)(buckets_of(part) + part->buckets);
}

static inline const void *step_to_bucket(const struct part *part, uint64_t hash, const void *at)
{
    const struct head *head = head_of(part);

    (void)at;
    return &buckets_of(part)[linear_cell(head->first, hash, part->buckets, head->inverse)];
}

static inline const void *step_to_slot(const struct part *part, uint64_t hash, const void *at)
{
    const struct bucket *bucket = at;

    return bucket->keys < 2 ? &bucket->at : &slots_of(part)[bucket->at + slot_in(bucket, hash)];
}

/* Checks the head, and counts the slots. */
static bool check_head(const struct part *part, size_t *slots)
{
    size_t first_level = sizeof(struct head) + part->buckets * sizeof(struct bucket);
    const struct head *head = head_of(part);

    *slots = (part->index_size - first_level) / sizeof(uint32_t);
    return part->buckets > 0 && first_level <= part->index_size && head->first.a < P &&
           head->first.b < P && head->inverse == INVERSE(part->buckets);
}

static bool bucket_fits(struct bucket bucket, size_t slots)
{
    return bucket.keys < 2 ||
           (bucket.keys <= MAX_KEYS && bucket.at + (size_t)bucket.keys * bucket.keys <= slots);
}

static size_t find_checked(const struct part *part, uint64_t hash)
{
    size_t slots;

    if (!check_head(part, &slots))
        return BAD_INDEX;

    struct bucket bucket = buckets_of(
        part)[linear_cell(head_of(part)->first, hash, part->buckets, INVERSE(part->buckets)) %
              part->buckets];
    return bucket_fits(bucket, slots)
               ? step_from_slot(part, hash, step_to_slot(part, hash, &bucket))
               : BAD_INDEX;
}

PROBE_ROUTINES(fks, step_to_bucket, step_to_slot, step_from_slot, find_checked)

static bool check(const struct part *part, struct record_starts starts)
{
    size_t slots;
    bool valid = check_head(part, &slots);

    for (size_t b = 0; valid && b < part->buckets; b++) {
        struct bucket bucket = buckets_of(part)[b];

        valid = bucket_fits(bucket, slots) &&
                (bucket.keys >= 2 || slots_are_valid(&bucket.at, 1, starts));
    }
    return valid && slots_are_valid(slots_of(part), slots, starts);
}

static uint64_t explain_level(const char *name, struct linear f, uint64_t x, uint64_t m,
                              struct buf *out)
{
    uint64_t cell = fks_cell(f, P, m, x);

    buf_printf(out, "%-10s ((%" PRIu64 " * x + %" PRIu64 ") mod p) mod %" PRIu64 " = %" PRIu64 "\n",
               name, f.a, f.b, m, cell);
    return cell;
}

static size_t explain(const struct part *part, uint64_t hash, struct buf *out)
{
    uint64_t x = number_of(hash);

    buf_printf(out, "number     x = %" PRIu64 ", below p = 2^61 - 1\n", x);

    const struct bucket *bucket =
        &buckets_of(part)[explain_level("bucket", head_of(part)->first, x, part->buckets, out)];
    if (bucket->keys < 2) {
        buf_printf(out, "slot       0 of %u: the bucket needs no second level\n", bucket->keys);
        return step_from_slot(part, hash, &bucket->at);
    }

    uint64_t slot = explain_level("slot", linear_drawn(bucket->draw), x,
                                  (uint64_t)bucket->keys * bucket->keys, out);
    return step_from_slot(part, hash, &slots_of(part)[bucket->at + slot]);
}

const struct engine fks_engine = {
    .name = "fks",
    .index_version = 1,
    .find = fks_find,
    .find_checked = find_checked,
    PROBES(fks),
    .check = check,
    .explain = explain,
};
