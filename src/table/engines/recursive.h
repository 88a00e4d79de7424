/*
 * The recursive construction of Atici, Stinson and Wei, for one small bucket. phf/recursive.c has
 * it in general; this is the same function with q = 65537 and j = 2 fixed.
 *
 * Two rounds reduce a key's number to a value below q, and its slot is the rank of that value in
 * its bucket. The paper keeps every second value, as a cut. We keep them all, so a key that equals
 * none is absent, and a miss reads no record. With so large a q, 999 buckets in 1000 have a d of 0
 * in both rounds, and then the value is simply the number's lowest digit.
 *
 * An index has these arrays, and a miss reads only the first:
 *
 *     struct bucket[buckets]
 *     struct sizes[buckets], and padding to a multiple of four bytes
 *     uint32_t[groups + 1]     where the spares of each group of buckets start
 *     struct spare[]
 */
#pragma once

#include <assert.h>

#include "table/engines/probe.h"

#define Q 65537U
#define ROUNDS 2

#define LANES 16
#define MEAN_KEYS 13 /* one key in thirty then finds no lane */
#define MAX_BUCKET_KEYS 63
#define GROUP_BUCKETS 16

/*
 * The lowest values in ascending order, each less 2^15. A lane that has no key holds INT16_MAX or,
 * if all keys are spares, INT16_MIN. So a spare's value is never below the last lane.
 */
struct bucket {
    int16_t values[LANES];
};

/* A bucket's records lie in the order of their slots. Packing saves much of the index. */
struct __attribute__((packed)) sizes {
    uint8_t of_lane[LANES]; /* in units of 1 << shift, with padding; 0 if the lane has no key */
    uint32_t base;          /* the offset of the first record */
    uint8_t shift;
};

/* A key that has no lane, because its bucket has too many or needs a d. They are in slot order. */
struct spare {
    uint32_t offset;
    uint32_t value : 17, bucket : 4, first_d : 4, second_d : 7; /* `bucket` counts in its group */
};

#define MAX_FIRST_D 15
#define MAX_SECOND_D 127

static inline const struct bucket *buckets_of(const struct partition *partition)
{
    return (const void *)partition->index;
}

static inline const struct sizes *sizes_of(const struct partition *partition)
{
    return (const void *)(buckets_of(partition) + partition->buckets);
}

static inline size_t groups_offset(size_t buckets)
{
    return round_up(buckets * (sizeof(struct bucket) + sizeof(struct sizes)), sizeof(uint32_t));
}

static inline size_t spares_offset(size_t buckets)
{
    return groups_offset(buckets) +
           ((buckets + GROUP_BUCKETS - 1) / GROUP_BUCKETS + 1) * sizeof(uint32_t);
}

/*
 * The number that the construction sees has three digits in base q. Each is 16 bits of the hash,
 * read with a sign, plus 2^15. So they cost no division, and the lowest is ready for the lanes.
 */
static inline uint32_t digit_of(uint64_t hash, unsigned place)
{
    return (uint16_t)(hash >> 16 * place) ^ 0x8000U;
}

/* The rounds of Algorithm 3.6: from below q^4 to below q^2, and then to below q. */
static inline uint64_t first_round(uint64_t hash, uint32_t d)
{
    uint64_t low = (uint64_t)digit_of(hash, 1) * Q + digit_of(hash, 0);

    return (low + (uint64_t)d * digit_of(hash, 2)) % ((uint64_t)Q * Q);
}

static inline uint32_t reduced_value(uint64_t hash, uint32_t first_d, uint32_t second_d)
{
    if (LIKELY(first_d == 0 && second_d == 0))
        return digit_of(hash, 0);

    uint64_t x = first_round(hash, first_d);
    return (uint32_t)((x % Q + second_d * (x / Q)) % Q);
}

/* The spares of one bucket. Whatever the index holds, they lie within it. */
struct spares {
    const struct spare *first, *end;
};

struct spares spares_of(const struct partition *partition, size_t bucket);

/* Lists the offsets of a bucket's records by their slots, and counts them. It must be sound. */
size_t bucket_offsets(const struct partition *partition, size_t bucket,
                      uint32_t offsets[MAX_BUCKET_KEYS]);

struct spot find_among_spares(const struct partition *partition, size_t bucket, uint64_t hash);

void prefetch_spares(const struct partition *partition, size_t bucket);

/* Once the bucket is here, this fetches what else the key needs. The sizes may span two lines. */
static ALWAYS_INLINE const void *prefetch_rest(const struct partition *partition, size_t bucket,
                                               uint64_t hash)
{
    const struct sizes *sizes = &sizes_of(partition)[bucket];

    __builtin_prefetch(sizes);
    __builtin_prefetch(&sizes->shift);
    if (UNLIKELY(buckets_of(partition)[bucket].values[LANES - 1] < (int16_t)hash))
        prefetch_spares(partition, bucket);
    return sizes;
}

struct rank {
    size_t slot; /* the last lane, if all are below the key */
#if USE_SSE2
    __m128i below; /* a byte of ones for each such lane */
#endif
};

/* Algorithm 3.4: a key's slot is the number of values below its own. */
static ALWAYS_INLINE struct rank rank_in(const struct bucket *bucket, uint64_t hash)
{
    struct rank rank = {0};

#if USE_SSE2
    const __m128i *lanes = (const __m128i *)bucket;
    __m128i value = _mm_set1_epi16((int16_t)hash);

    rank.below =
        _mm_packs_epi16(_mm_cmpgt_epi16(value, lanes[0]), _mm_cmpgt_epi16(value, lanes[1]));
    rank.slot =
        (unsigned)__builtin_ctz((unsigned)_mm_movemask_epi8(rank.below) % (1U << (LANES - 1)) + 1);
#else
    for (size_t lane = 0; lane < LANES - 1; lane++)
        rank.slot += bucket->values[lane] < (int16_t)hash;
#endif
    return rank;
}

static ALWAYS_INLINE uint32_t units_before(const struct sizes *sizes, struct rank rank)
{
#if USE_SSE2
    __m128i sums = _mm_sad_epu8(_mm_and_si128(rank.below, _mm_loadu_si128((const void *)sizes)),
                                _mm_setzero_si128());

    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi32(sums, _mm_unpackhi_epi64(sums, sums)));
#else
    uint32_t units = 0;

    for (size_t lane = 0; lane < rank.slot; lane++)
        units += sizes->of_lane[lane];
    return units;
#endif
}

static ALWAYS_INLINE struct spot find_slot(const struct partition *partition, size_t number,
                                           uint64_t hash)
{
    const struct bucket *bucket = &buckets_of(partition)[number];
    const struct sizes *sizes = &sizes_of(partition)[number];
    struct rank rank = rank_in(bucket, hash);
    size_t slot = rank.slot;

    if (bucket->values[slot] > (int16_t)hash)
        return NO_SPOT;
    if (UNLIKELY(bucket->values[slot] < (int16_t)hash || sizes->of_lane[slot] == 0))
        return find_among_spares(partition, number, hash);

    unsigned shift = sizes->shift % 32;
    return (struct spot){sizes->base + (units_before(sizes, rank) << shift),
                         (uint32_t)sizes->of_lane[slot] << shift, (uint32_t)slot};
}

static ALWAYS_INLINE struct spot recursive_step(const struct partition *partition, uint64_t hash,
                                                const void *at)
{
    (void)at;
    return find_slot(partition, hash_bucket(hash, partition->buckets), hash);
}
