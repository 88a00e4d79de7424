/*
 * The recursive construction of Atici, Stinson and Wei, for one small bucket. phf/recursive.c
 * has it in general; this is the same function with q = 251 and j = 3 fixed.
 *
 * The construction needs q > C(w,2), which holds up to w = 22 keys. Then every d and every cut fits
 * a byte, and a bucket's whole function fits one cache line with the offsets of its records. A
 * lookup reads that line and one record.
 */
#pragma once

#include <assert.h>

#include "base/random.h"
#include "table/engines/engine.h"

#define Q1 251U
#define Q2 (Q1 * Q1)
#define Q4 (Q2 * Q2)

#define BUCKET_KEYS 22
#define MEAN_KEYS 12 /* three buckets in a thousand then overflow */

#define NO_CUT UINT8_MAX
#define SPLIT UINT8_MAX

/*
 * A bucket that overflows has SPLIT for its `keys`. Its keys go on to d[0] further buckets, from
 * number `base` on, by their hash salted with d[1]. Those are never split.
 */
struct bucket {
    uint8_t cuts[BUCKET_KEYS / 2]; /* ascending, then NO_CUT */
    uint8_t d[3];
    uint8_t keys;
    uint8_t shift; /* offsets count in units of 1 << shift, so that large records fit */
    uint32_t base;
    uint16_t offsets[BUCKET_KEYS];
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

/*
 * Any multiple of q^2 that x still has drops out, so with a d of 0 the round before can be skipped.
 */
static inline uint32_t reduce_to_q1(uint32_t x, uint32_t d)
{
    return (x + d * (x / Q1)) % Q1;
}

/* Algorithm 3.4, with slots from 0: the cuts below y, plus the cuts up to y. */
static inline unsigned slot_among_cuts(const struct bucket *bucket, uint32_t y)
{
#if USE_SSE2
    __m128i most = _mm_setr_epi8(2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 0, 0, 0, 0, 0);
    __m128i gaps =
        _mm_subs_epu8(_mm_set1_epi8((char)(y + 1)), _mm_load_si128((const __m128i *)bucket));
    __m128i sums = _mm_sad_epu8(_mm_min_epu8(gaps, most), _mm_setzero_si128());

    return (unsigned)_mm_cvtsi128_si32(_mm_add_epi32(sums, _mm_unpackhi_epi64(sums, sums)));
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

const struct bucket *follow_split(const struct part *part, uint64_t hash,
                                  const struct bucket *bucket);

/* The bucket that holds the key, given the one that its hash has chosen. */
static inline const struct bucket *leaf_for(const struct part *part, uint64_t hash,
                                            const struct bucket *bucket)
{
    return UNLIKELY(bucket->keys == SPLIT) ? follow_split(part, hash, bucket) : bucket;
}

/*
 * The numbers of the buckets that hold a first-level bucket's keys. Unless it is split, that is
 * itself.
 */
struct leaves {
    size_t first, end;
};

static inline struct leaves leaves_of(const struct part *part, size_t number)
{
    const struct bucket *bucket = &buckets_of(part)[number];

    if (bucket->keys == SPLIT)
        return (struct leaves){bucket->base, (size_t)bucket->base + bucket->d[0]};
    return (struct leaves){number, number + 1};
}

static ALWAYS_INLINE unsigned slot_for(const struct bucket *bucket, uint64_t hash)
{
    uint32_t y = reduce_to_q4(hash, bucket->d[0]);

    y = reduce_to_q2(y, bucket->d[1]);
    y = reduce_to_q1(y, bucket->d[2]);
    return slot_among_cuts(bucket, y);
}

/* An absent key may fall past the last slot. */
static inline size_t offset_in(const struct bucket *bucket, unsigned slot)
{
    if (slot >= bucket->keys)
        return NO_RECORD;
    return bucket->base + ((size_t)bucket->offsets[slot] << bucket->shift);
}

static inline const char *record_in(const struct part *part, const struct bucket *bucket,
                                    unsigned slot)
{
    return part_record_or_null(part, offset_in(bucket, slot));
}
