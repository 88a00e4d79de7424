/* The default engine: a hash chooses a bucket, which has its own function. */
#include "table/engines/recursive.h"

#include <inttypes.h>

#include "phf/recursive.h"

static const uint32_t *groups_of(const struct partition *partition)
{
    return (const void *)(partition->index + groups_offset(partition->buckets));
}

static size_t spare_count(const struct partition *partition)
{
    return (partition->index_size - spares_offset(partition->buckets)) / sizeof(struct spare);
}

static ALWAYS_INLINE struct spares spares_of_group(const struct partition *partition, size_t bucket)
{
    const struct spare *all = (const void *)(partition->index + spares_offset(partition->buckets));
    const uint32_t *group = &groups_of(partition)[bucket / GROUP_BUCKETS];
    size_t first = group[0], end = group[1];

    end = MIN(end, spare_count(partition));
    return (struct spares){all + MIN(first, end), all + end};
}

struct spares spares_of(const struct partition *partition, size_t bucket)
{
    struct spares group = spares_of_group(partition, bucket);
    size_t before = 0, own = 0;

    for (const struct spare *spare = group.first; spare < group.end; spare++) {
        size_t its = spare->bucket;

        before += its < bucket % GROUP_BUCKETS;
        own += its == bucket % GROUP_BUCKETS;
    }
    return (struct spares){group.first + before, group.first + before + own};
}

/* The spares are spread evenly, so a guess can fetch them while their group's start is fetched. */
void prefetch_spares(const struct partition *partition, size_t bucket)
{
    size_t guess = spares_offset(partition->buckets) + (uint32_t)(spare_count(partition) * bucket) /
                                                           partition->buckets *
                                                           sizeof(struct spare);

    __builtin_prefetch(&groups_of(partition)[bucket / GROUP_BUCKETS]);
    for (size_t line = 0; line < 3; line++)
        prefetch_at(partition->index, guess + line * CACHE_LINE - CACHE_LINE);
}

/* The lanes are all in use if there are spares, unless none is. */
struct spot find_among_spares(const struct partition *partition, size_t bucket, uint64_t hash)
{
    struct spares group = spares_of_group(partition, bucket);
    uint32_t slot = sizes_of(partition)[bucket].of_lane[0] != 0 ? LANES : 0;

    for (const struct spare *spare = group.first; spare < group.end; spare++) {
        bool is_own = spare->bucket == bucket % GROUP_BUCKETS;

        if (is_own & (spare->value == reduced_value(hash, spare->first_d, spare->second_d)))
            return (struct spot){spare->offset, partition->typical_size, slot};
        slot += is_own;
    }
    return NO_SPOT;
}

size_t bucket_offsets(const struct partition *partition, size_t bucket,
                      uint32_t offsets[MAX_BUCKET_KEYS])
{
    const struct sizes *sizes = &sizes_of(partition)[bucket];
    size_t count = 0;

    for (uint32_t offset = sizes->base; count < LANES && sizes->of_lane[count] != 0; count++) {
        offsets[count] = offset;
        offset += (uint32_t)sizes->of_lane[count] << (sizes->shift & 31);
    }
    if (count % LANES != 0)
        return count;
    for (struct spares spares = spares_of(partition, bucket); spares.first < spares.end;
         spares.first++)
        offsets[count++] = spares.first->offset;
    return count;
}

static inline const void *step_to_bucket(const struct partition *partition, uint64_t hash,
                                         const void *at)
{
    (void)at;
    return &buckets_of(partition)[hash_bucket(hash, partition->buckets)];
}

/* Most absent keys of a batch end here. */
static inline const void *step_to_sizes(const struct partition *partition, uint64_t hash,
                                        const void *at)
{
    const struct bucket *bucket = at;

    if (bucket->values[rank_in(bucket, hash).slot] > (int16_t)hash)
        return NULL;
    return prefetch_rest(partition, (size_t)(bucket - buckets_of(partition)), hash);
}

PROBE_ROUTINES(recursive, step_to_bucket, step_to_sizes, recursive_step, .last_does_all = true)

static bool fits(const struct partition *partition)
{
    return partition->buckets > 0 && spares_offset(partition->buckets) <= partition->index_size;
}

/* The lanes must ascend, with those in use first. Spares may follow only none or all of them. */
static bool check_lanes(const struct partition *partition, size_t number)
{
    const struct bucket *bucket = &buckets_of(partition)[number];
    const struct sizes *sizes = &sizes_of(partition)[number];
    struct spares spares = spares_of(partition, number);
    size_t used = sizes->of_lane[0] != 0;
    uint64_t units = sizes->of_lane[0];
    bool valid = sizes->shift < 24;

    for (size_t lane = 1; lane < LANES; lane++) {
        valid &= bucket->values[lane - 1] <= bucket->values[lane] &&
                 (sizes->of_lane[lane - 1] != 0 || sizes->of_lane[lane] == 0);
        used += sizes->of_lane[lane] != 0;
        units += lane + 1 < LANES ? sizes->of_lane[lane] : 0;
    }
    return valid && (spares.first == spares.end || used % LANES == 0) &&
           used + (size_t)(spares.end - spares.first) <= MAX_BUCKET_KEYS &&
           (used < 2 || sizes->base + ((units - (used < LANES ? sizes->of_lane[used - 1] : 0))
                                       << sizes->shift) <=
                            UINT32_MAX);
}

/* A patch relies on there being one slot for each key, and on the order of their records. */
static bool check(const struct partition *partition, struct record_starts starts)
{
    uint32_t offsets[MAX_BUCKET_KEYS];
    uint64_t slots = 0, next = 0;

    for (size_t b = 0; b < partition->buckets; b++) {
        if (!check_lanes(partition, b))
            return false;

        size_t count = bucket_offsets(partition, b, offsets);
        if (count > 0 && offsets[0] != sizes_of(partition)[b].base)
            return false;
        for (size_t slot = 0; slot < count; next = (uint64_t)offsets[slot++] + 1)
            if (offsets[slot] < next || !record_starts_at(starts, offsets[slot]))
                return false;
        slots += count;
    }
    return slots == partition->keys;
}

/* Lists a bucket's values by their slots, counts them, and gives the d of each round. */
static size_t describe_bucket(const struct partition *partition, size_t number, uint64_t *values,
                              uint64_t d[ROUNDS])
{
    size_t count = 0;

    for (; count < LANES && sizes_of(partition)[number].of_lane[count] != 0; count++)
        values[count] = (uint64_t)(buckets_of(partition)[number].values[count] - INT16_MIN);
    for (struct spares spares = spares_of(partition, number); spares.first < spares.end;
         spares.first++) {
        values[count++] = spares.first->value;
        d[0] = spares.first->first_d;
        d[1] = spares.first->second_d;
    }
    return count;
}

static size_t explain(const struct partition *partition, uint64_t hash, struct buf *out)
{
    static const uint64_t moduli[ROUNDS] = {(uint64_t)Q * Q, Q};
    size_t number = hash_bucket(hash, partition->buckets);
    uint64_t x = ((uint64_t)digit_of(hash, 2) * Q + digit_of(hash, 1)) * Q + digit_of(hash, 0);
    uint64_t values[MAX_BUCKET_KEYS], cuts[MAX_BUCKET_KEYS], d[ROUNDS] = {0};
    uint32_t offsets[MAX_BUCKET_KEYS];
    size_t count = describe_bucket(partition, number, values, d);

    buf_printf(out, "bucket     %zu of %" PRIu32 "\n", number, partition->buckets);
    buf_printf(out, "number     x = %" PRIu64 ", below q^4 for q = %u\n", x, Q);
    for (size_t round = 0; round < ROUNDS; round++) {
        uint64_t n = moduli[round];

        buf_printf(out, "reduce     (%" PRIu64 " + %" PRIu64 " * %" PRIu64 ") mod %" PRIu64, x % n,
                   d[round], x / n, n);
        x = recursive_reduce(x, n, d[round]);
        buf_printf(out, " = %" PRIu64 "\n", x);
    }
    buf_printf(out, "values    %s", count == 0 ? " none" : "");
    for (size_t i = 0; i < count; i++)
        buf_printf(out, i % 2 == 1 ? " [%" PRIu64 "]" : " %" PRIu64, cuts[i] = values[i]);
    interval_solve(cuts, count);

    size_t slot = interval_slot(cuts, count / 2, x);
    bool is_taken = slot < count && values[slot] == x;
    buf_printf(out, "\nslot       %zu of %zu, by the cuts in brackets%s\n", slot, count,
               is_taken ? "" : "; it does not have this value");
    return is_taken && slot < bucket_offsets(partition, number, offsets) ? offsets[slot]
                                                                         : NO_RECORD;
}

const struct engine recursive_engine = {
    .name = "recursive",
    .index_version = 2,
    PROBES(recursive),
    .fits = fits,
    .check = check,
    .explain = explain,
};
