/*
 * A single lookup with the default engine, cut down to the usual bucket and the usual record.
 *
 * A lookup waits for two cache misses. Meanwhile the processor goes on to the caller's next lookups
 * for as long as it has spare registers, so each instruction that is saved here lets more of those
 * misses overlap. It checks its bounds, and so it does for any table whose records are in memory.
 */
#pragma once

#include "base/hash_inline.h"
#include "table/engines/recursive_bucket.h"
#include "table/record.h"

enum usual {
    USUAL_MISS,
    USUAL_HIT,
    UNUSUAL, /* the engine's other routines must be asked */
};

static_assert(offsetof(struct bucket, shift) == offsetof(struct bucket, keys) + 1,
              "the count of keys and the shift are read as one number");

/*
 * A bucket is usual if its first two rounds have a d of 0, and its keys and its shift together make
 * a number of at most BUCKET_KEYS. That rules out shifted offsets, a split, and a damaged count
 * that would lead past the offsets. The number is read once, since a mapped file may change.
 */
static inline bool bucket_is_usual(const struct bucket *bucket, unsigned *keys)
{
    return LIKELY(load16(bucket->d) == 0) && LIKELY((*keys = load16(&bucket->keys)) <= BUCKET_KEYS);
}

/* On a hit, this sets all of the pair but its key. */
static ALWAYS_INLINE enum usual probe_usual(const struct table *table, struct slice key,
                                            struct pair *pair)
{
    if (UNLIKELY(key.len - 1 >= MAX_SHORT_KEY))
        return UNUSUAL;

    uint64_t hash = hash_inline(key, table->seed);
    const struct part *part = &table->parts[table_part_of_bin(table, hash_bin(hash))];
    const struct bucket *bucket = &buckets_of(part)[hash_bucket(hash, part->buckets)];
    unsigned keys;

    /* Records mostly lie in the order of their hashes. A near guess starts the page walk early. */
    __builtin_prefetch(part->records + hash_bucket(hash, part->records_size));
    if (UNLIKELY(part->usual_end == 0 || !bucket_is_usual(bucket, &keys)))
        return UNUSUAL;

    unsigned slot = slot_among_cuts(bucket, reduce_to_q1(low_digit(hash), bucket->d[2]));
    if (UNLIKELY(slot >= keys))
        return USUAL_MISS;

    uint32_t offset = bucket->base + bucket->offsets[slot];
    if (UNLIKELY(offset >= part->usual_end))
        return UNUSUAL;

    const char *record = part->records + offset;
    __builtin_prefetch(record + CACHE_LINE * 3 / 4);

    size_t value_word = (uint8_t)record[1];
    if (UNLIKELY(value_word >= 0x80))
        return UNUSUAL;
    if (UNLIKELY(record[0] != (char)key.len || !same_bytes(record + 2, key.data, key.len)))
        return USUAL_MISS;
    pair->value = (struct slice){record + 2 + key.len, value_word / 2};
    pair->json = value_word % 2;
    return USUAL_HIT;
}
