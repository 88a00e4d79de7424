/*
 * The first index of the recursive engine, which snapshots of version 4 have. The library cannot
 * build a table again, so it still looks keys up in this. It has q = 251 and j = 3.
 */
#include "base/random.h"
#include "table/engines/engines.h"

#define Q UINT64_C(251)
#define BUCKET_KEYS 22
#define SPLIT UINT8_MAX

/*
 * A bucket that overflows has SPLIT for its `keys`. Its keys go on to d[0] further buckets, from
 * number `base` on, by their hash salted with d[1]. Those are never split.
 */
struct bucket {
    uint8_t cuts[BUCKET_KEYS / 2]; /* ascending, then 255 */
    uint8_t d[3];
    uint8_t keys;
    uint8_t shift; /* offsets count in units of 1 << shift */
    uint32_t base;
    uint16_t offsets[BUCKET_KEYS];
};

static size_t find_in(const struct bucket *bucket, uint64_t hash)
{
    uint64_t x = ((hash & INT32_MAX) + bucket->d[0] * (hash >> 31 & INT32_MAX)) % (Q * Q * Q * Q);
    size_t slot = 0;

    x = (x % (Q * Q) + bucket->d[1] * (x / (Q * Q))) % (Q * Q);
    x = (x % Q + bucket->d[2] * (x / Q)) % Q;
    for (size_t i = 0; i < sizeof bucket->cuts; i++)
        slot += (size_t)(bucket->cuts[i] < x) + (bucket->cuts[i] <= x);
    if (slot >= bucket->keys)
        return NO_RECORD;
    return bucket->base + ((size_t)bucket->offsets[slot] << bucket->shift);
}

/* A bucket is copied, so that it cannot change between its check and its use. */
static size_t find(const struct partition *partition, uint64_t hash)
{
    size_t number = hash_bucket(hash, partition->buckets);

    for (int level = 0; level < 2 && number < partition->index_size / sizeof(struct bucket);
         level++) {
        struct bucket bucket = ((const struct bucket *)(const void *)partition->index)[number];

        if (bucket.keys != SPLIT)
            return bucket.keys <= BUCKET_KEYS && bucket.shift < 32 ? find_in(&bucket, hash)
                                                                   : damaged_slot;
        number = bucket.base + hash_bucket(random_nth(hash, bucket.d[1]), bucket.d[0]);
    }
    return damaged_slot;
}

static bool fits(const struct partition *partition)
{
    return partition->buckets > 0;
}

const struct engine recursive_v1_engine = {"recursive", 1, find, .fits = fits};
