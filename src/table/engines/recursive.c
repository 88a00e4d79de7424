/*
 * The recursive construction of Atici, Stinson and Wei, once for each small bucket. phf/recursive.c
 * has it in general; this is the same function with q = 251 and j = 3 fixed.
 *
 * The construction needs q > C(w,2), which holds up to w = 22 keys. Then every d and every cut fits
 * a byte, and a bucket's whole function fits one cache line with the offsets of its records. A
 * lookup reads that line and one record.
 */
#include <assert.h>
#include <inttypes.h>

#include "base/random.h"
#include "phf/recursive.h"
#include "table/engine.h"
#include "table/engines/probe.h"

#define Q1 251U
#define Q2 (Q1 * Q1)
#define Q4 (Q2 * Q2)

#define MAX_KEYS 22
#define MAX_D (MAX_KEYS * (MAX_KEYS - 1) / 2)
#define MEAN_KEYS 12 /* three buckets in a thousand then overflow */

#define NO_CUT UINT8_MAX
#define SPLIT UINT8_MAX

/*
 * A bucket that overflows has SPLIT for its `keys`. Its keys go on to d[0] further buckets, from
 * number `base` on, by their hash salted with d[1]. Those are never split.
 */
struct bucket {
    uint8_t cuts[MAX_KEYS / 2]; /* ascending, then NO_CUT */
    uint8_t d[3];
    uint8_t keys;
    uint8_t shift; /* offsets count in units of 1 << shift, so that large records fit */
    uint32_t base;
    uint16_t offsets[MAX_KEYS];
};

static_assert(sizeof(struct bucket) == CACHE_LINE, "a bucket is one cache line");

/* The number that the construction sees is high * q^4 + low: its first split costs no division. */
static inline uint32_t high_digit(uint64_t hash)
{
    return (uint32_t)(hash >> 31) & INT32_MAX;
}

static inline uint32_t low_digit(uint64_t hash)
{
    return (uint32_t)hash & INT32_MAX;
}

/* The three rounds of Algorithm 3.6: from below q^8 to below q^4, q^2 and q. */
static inline uint32_t reduce_to_q4(uint64_t hash, uint32_t d)
{
    /* Hardly one bucket in fifty million needs a d here, and the low digit is below q^4. */
    if (LIKELY(d == 0))
        return low_digit(hash);
    return (uint32_t)((low_digit(hash) + (uint64_t)d * high_digit(hash)) % Q4);
}

static inline uint32_t reduce_to_q2(uint32_t x, uint32_t d)
{
    /* One bucket in a thousand needs a d here. */
    return LIKELY(d == 0) ? x % Q2 : (x % Q2 + d * (x / Q2)) % Q2;
}

/* x fits 16 bits, and so does the sum, so a 32-bit product divides each by q. */
static inline uint32_t reduce_to_q1(uint32_t x, uint32_t d)
{
    uint32_t high = (uint16_t)x / Q1;

    return (uint16_t)(x - high * Q1 + d * high) % Q1;
}

/* Algorithm 3.4, with slots from 0: the cuts below y, plus the cuts up to y. */
static inline unsigned slot_among_cuts(const struct bucket *bucket, uint32_t y)
{
#if USE_SSE2
    __m128i cuts = _mm_load_si128((const __m128i *)bucket);
    __m128i ys = _mm_set1_epi8((char)y);
    unsigned from = (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_max_epu8(cuts, ys), cuts));
    unsigned equal = (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(cuts, ys));
    unsigned stop = 1U << sizeof bucket->cuts;

    /* The cuts ascend, so counting them is finding the first that does not count. */
    return (unsigned)(__builtin_ctz(from | stop) + __builtin_ctz((from & ~equal) | stop));
#else
    unsigned slot = 0;

    for (size_t i = 0; i < sizeof bucket->cuts; i++)
        slot += (unsigned)(bucket->cuts[i] < y) + (bucket->cuts[i] <= y);
    return slot;
#endif
}

static inline const struct bucket *buckets_of(const struct part *part)
{
    return (const void *)part->index;
}

static inline uint32_t split_way(uint64_t hash, uint32_t ways, uint32_t salt)
{
    return hash_bucket(random_nth(hash, salt), ways);
}

static NO_INLINE const struct bucket *follow_split(const struct part *part, uint64_t hash,
                                                   const struct bucket *bucket)
{
    return &buckets_of(part)[bucket->base + split_way(hash, bucket->d[0], bucket->d[1])];
}

/* An absent key may fall past the last slot. */
static inline const char *record_in(const struct part *part, const struct bucket *bucket,
                                    unsigned slot)
{
    if (slot >= bucket->keys)
        return NULL;
    return part_records(part) + bucket->base + ((size_t)bucket->offsets[slot] << bucket->shift);
}

static inline const void *step_to_bucket(const struct part *part, uint64_t hash, const void *at)
{
    (void)at;
    return &buckets_of(part)[hash_bucket(hash, part->buckets)];
}

static ALWAYS_INLINE const void *step_to_record(const struct part *part, uint64_t hash,
                                                const void *at)
{
    const struct bucket *bucket = at;

    if (UNLIKELY(bucket->keys == SPLIT))
        bucket = follow_split(part, hash, bucket);

    uint32_t y = reduce_to_q4(hash, bucket->d[0]);
    y = reduce_to_q2(y, bucket->d[1]);
    y = reduce_to_q1(y, bucket->d[2]);
    return record_in(part, bucket, slot_among_cuts(bucket, y));
}

PROBE_ROUTINES(step_to_bucket, NULL, step_to_record)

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
    uint32_t below_q4[MAX_KEYS];
    uint32_t below_q2[MAX_KEYS];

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

static void place_records(struct part_builder *builder, struct bucket *bucket, struct entry **slots)
{
    size_t bytes = 0;

    for (size_t slot = 0; slot < bucket->keys; slot++)
        bytes += slots[slot]->size;
    while ((bytes >> bucket->shift) + MAX_KEYS > UINT16_MAX)
        bucket->shift++;
    bucket->base = (uint32_t)builder->records_size;
    for (size_t slot = 0; slot < bucket->keys; slot++) {
        size_t offset = round_up(builder->records_size - bucket->base, (size_t)1 << bucket->shift);

        bucket->offsets[slot] = (uint16_t)(offset >> bucket->shift);
        builder->records_size = bucket->base + offset;
        part_builder_place(builder, slots[slot]);
    }
}

static struct bucket *bucket_at(struct part_builder *builder, size_t number)
{
    return (struct bucket *)(void *)builder->index.data + number;
}

static enum build_result fill_bucket(struct part_builder *builder, size_t number,
                                     struct entry *entries, size_t count)
{
    struct bucket *bucket = bucket_at(builder, number);
    struct entry *slots[MAX_KEYS];
    uint8_t ys[32]; /* a whole number of vectors */

    memset(ys, NO_CUT, sizeof ys);
    if (!choose_rounds(bucket->d, entries, count, ys))
        return BUILD_REHASH;
    bucket->keys = (uint8_t)count;
    choose_cuts(bucket, ys, entries, slots);
    place_records(builder, bucket, slots);
    return BUILD_DONE;
}

static bool split_fits(const struct entry *entries, size_t count, uint32_t ways, uint32_t salt)
{
    uint8_t sizes[UINT8_MAX] = {0};

    for (size_t i = 0; i < count; i++)
        if (++sizes[split_way(entries[i].hash, ways, salt)] > MAX_KEYS)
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

static enum build_result build(struct part_builder *builder)
{
    const uint32_t *starts = part_builder_distribute(builder, MEAN_KEYS);
    enum build_result result = BUILD_DONE;

    if (starts == NULL ||
        buf_add_zeros(&builder->index, builder->buckets * sizeof(struct bucket)) == NULL)
        return BUILD_NO_MEMORY;
    for (size_t b = 0; b < builder->buckets && result == BUILD_DONE; b++) {
        size_t count = starts[b + 1] - starts[b];

        result = (count <= MAX_KEYS ? fill_bucket : split_bucket)(
            builder, b, builder->entries + starts[b], count);
    }
    return result;
}

static bool check_bucket(const struct bucket *bucket, struct record_starts starts)
{
    bool valid = bucket->keys <= MAX_KEYS && bucket->shift < 32;

    for (size_t slot = 0; valid && slot < bucket->keys; slot++)
        valid = record_starts_at(starts,
                                 bucket->base + ((uint64_t)bucket->offsets[slot] << bucket->shift));
    return valid;
}

static bool check(const struct part *part, struct record_starts starts)
{
    size_t count = part->index_size / sizeof(struct bucket);
    bool valid = part->buckets > 0 && part->buckets <= count;

    for (size_t b = 0; valid && b < count; b++) {
        const struct bucket *bucket = &buckets_of(part)[b];

        if (bucket->keys == SPLIT && b < part->buckets)
            valid = bucket->d[0] > 0 && bucket->base >= part->buckets &&
                    (size_t)bucket->base + bucket->d[0] <= count;
        else
            valid = check_bucket(bucket, starts);
    }
    return valid;
}

static const char *explain(const struct part *part, uint64_t hash, struct buf *out)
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
    return record_in(part, bucket, slot);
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
