/*
 * The two-level scheme of Fredman, Komlós and Szemerédi. phf/fks.c has it for any prime; this is
 * the same function with p = 2^61 - 1, for which neither remainder needs a division.
 *
 * n keys go to n buckets, redrawn until the squares of their sizes add up to less than 4n. A bucket
 * of k keys then gets k^2 slots, and the first function that keeps its keys apart.
 */
#pragma once

#include "base/random.h"
#include "phf/fks.h"
#include "table/engines/engine.h"

#define P ((UINT64_C(1) << 61) - 1)

#define MAX_KEYS 15 /* in a bucket; one in 10^13 has more */

/*
 * The index is a head, partition->buckets buckets, and the slots: each a record's offset, or
 * EMPTY_SLOT.
 */
struct head {
    struct linear first;
    uint64_t inverse; /* of the number of buckets */
};

/*
 * The low byte of `keys` counts them, and linear_drawn() makes the bucket's a and b from that of
 * `draw`. The two high bytes are a filter, which settles most misses: each key clears one bit.
 */
struct bucket {
    uint32_t at; /* the first slot or, with under two keys, the record's offset itself */
    uint16_t keys, draw;
};

#define EMPTY_FILTER 0xff00

static inline uint32_t keys_in(const struct bucket *bucket)
{
    return bucket->keys & MAX_KEYS;
}

/* Its low half is for `keys`, and its high half for `draw`. The number leaves these bits out. */
static inline uint32_t filter_bit(uint64_t hash)
{
    return UINT32_C(0x100) << (hash % 8 + (hash & 8) * 2);
}

static inline bool is_filtered_out(const struct bucket *bucket, uint64_t hash)
{
    return (bucket->keys | (uint32_t)bucket->draw << 16) & filter_bit(hash);
}

static inline struct linear linear_drawn(uint64_t draw)
{
    return (struct linear){random_nth(0, 2 * draw) >> 4 | 1, random_nth(0, 2 * draw + 1) >> 4};
}

static inline uint64_t number_of(uint64_t hash)
{
    return hash >> 4;
}

#define INVERSE(m) (UINT64_MAX / (uint64_t)(m))

/* ((a x + b) mod p) mod m: the first by folding, the second by Barrett's reduction. */
static inline uint32_t linear_cell(struct linear f, uint64_t hash, uint64_t m, uint64_t inverse)
{
    uint128 product = (uint128)f.a * number_of(hash) + f.b;
    uint64_t y = ((uint64_t)product & P) + (uint64_t)(product >> 61);

    y -= y >= P ? P : 0;
    y -= (uint64_t)((uint128)y * inverse >> 64) * m;
    return (uint32_t)(y >= m ? y - m : y);
}

static inline uint32_t slot_in(const struct bucket *bucket, uint64_t hash)
{
    static const uint64_t inverses[MAX_KEYS + 1] = {
        0,
        INVERSE(1),
        INVERSE(4),
        INVERSE(9),
        INVERSE(16),
        INVERSE(25),
        INVERSE(36),
        INVERSE(49),
        INVERSE(64),
        INVERSE(81),
        INVERSE(100),
        INVERSE(121),
        INVERSE(144),
        INVERSE(169),
        INVERSE(196),
        INVERSE(225),
    };

    return linear_cell(linear_drawn((uint8_t)bucket->draw), hash,
                       (uint64_t)keys_in(bucket) * keys_in(bucket), inverses[keys_in(bucket)]);
}
