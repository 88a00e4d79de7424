#include "table/engines/fks.h"

#include <inttypes.h>

#include "table/engines/probe.h"

static inline const struct head *head_of(const struct partition *partition)
{
    return (const void *)partition->index;
}

static inline const struct bucket *buckets_of(const struct partition *partition)
{
    return (const void *)(head_of(partition) + 1);
}

static inline const uint32_t *slots_of(const struct partition *partition)
{
    return (const void *)(buckets_of(partition) + partition->buckets);
}

static size_t first_level_size(const struct partition *partition)
{
    return sizeof(struct head) + partition->buckets * sizeof(struct bucket);
}

static size_t slot_count(const struct partition *partition)
{
    return (partition->index_size - first_level_size(partition)) / sizeof(uint32_t);
}

static inline const void *step_to_bucket(const struct partition *partition, uint64_t hash,
                                         const void *at)
{
    const struct head *head = head_of(partition);
    uint32_t cell = linear_cell(head->first, hash, partition->buckets, head->inverse);

    (void)at;
    return &buckets_of(partition)[MIN(cell, partition->buckets - 1)];
}

static inline const void *step_to_slot(const struct partition *partition, uint64_t hash,
                                       const void *at)
{
    const struct bucket *bucket = at;

    if (is_filtered_out(bucket, hash))
        return NULL;
    if (keys_in(bucket) < 2)
        return &bucket->at;

    size_t slot = (size_t)bucket->at + slot_in(bucket, hash);
    return LIKELY(slot < slot_count(partition)) ? &slots_of(partition)[slot] : &damaged_slot;
}

PROBE_ROUTINES(fks, step_to_bucket, step_to_slot, .last = step_from_slot)

static bool fits(const struct partition *partition)
{
    return partition->buckets > 0 && first_level_size(partition) <= partition->index_size;
}

static bool check(const struct partition *partition, struct record_starts starts)
{
    const struct head *head = head_of(partition);
    bool valid =
        head->first.a < P && head->first.b < P && head->inverse == INVERSE(partition->buckets);

    for (size_t b = 0; valid && b < partition->buckets; b++) {
        const struct bucket *bucket = &buckets_of(partition)[b];
        size_t keys = keys_in(bucket);

        valid = keys < 2 ? slots_are_valid(&bucket->at, 1, starts)
                         : bucket->at + keys * keys <= slot_count(partition);
    }
    return valid && slots_are_valid(slots_of(partition), slot_count(partition), starts);
}

static uint64_t explain_level(const char *name, struct linear f, uint64_t x, uint64_t m,
                              struct buf *out)
{
    uint64_t cell = fks_cell(f, P, m, x);

    buf_printf(out, "%-10s ((%" PRIu64 " * x + %" PRIu64 ") mod p) mod %" PRIu64 " = %" PRIu64 "\n",
               name, f.a, f.b, m, cell);
    return cell;
}

static size_t explain(const struct partition *partition, uint64_t hash, struct buf *out)
{
    uint64_t x = number_of(hash);

    buf_printf(out, "number     x = %" PRIu64 ", below p = 2^61 - 1\n", x);

    const struct bucket *bucket = &buckets_of(
        partition)[explain_level("bucket", head_of(partition)->first, x, partition->buckets, out)];
    if (is_filtered_out(bucket, hash)) {
        buf_printf(out, "filter     no key of the bucket has the same low four bits of the hash\n");
        return NO_RECORD;
    }
    if (keys_in(bucket) < 2)
        buf_printf(out, "slot       0 of %u: the bucket needs no second level\n", keys_in(bucket));
    else
        explain_level("slot", linear_drawn((uint8_t)bucket->draw), x,
                      (uint64_t)keys_in(bucket) * keys_in(bucket), out);
    return step_from_slot(partition, hash, step_to_slot(partition, hash, bucket)).offset;
}

/* An index from before the filter has zeros there, which let every key pass. */
const struct engine fks_engine = {
    .name = "fks",
    .index_version = 1,
    PROBES(fks),
    .fits = fits,
    .check = check,
    .explain = explain,
};
