/* How a table is laid out in memory, as parts. Only this layer looks inside one. */
#pragma once

#include "table/fold.h"
#include <stdatomic.h>

#include "base/arena.h"
#include "base/hash.h"
#include "base/pair.h"

#define MAX_PART_BITS 10
#define MAX_PARTS (1U << MAX_PART_BITS)

/* A part is one block: its engine's index, then its records. Offsets count from the records. */
struct part {
    const char *index; /* aligned to a cache line */
    uint64_t seed;     /* 0, unless the table's own hash did not suit the engine */
    uint32_t buckets;  /* how many cells the first level of the index has */
    uint32_t index_size;
    uint32_t records_size;
    uint32_t keys;
};

struct table {
    const struct engine *engine; /* NULL if a snapshot's index was of an unknown kind */
    uint64_t seed;
    unsigned part_bits;
    unsigned
        prefetch_offset; /* from the first byte of a typical record to the last worth prefetching */
    enum fold fold_case;
    uint64_t keys;
    uint64_t digest;
    struct arena arena;
    atomic_uint refs;
    struct part parts[];
};

/* Zeroed but for its arguments; NULL when memory has run out. */
struct table *table_new(const struct engine *engine, uint64_t seed, unsigned part_bits);

/* Call once every part is in place. */
void table_seal(struct table *table);

static inline size_t table_part_count(const struct table *table)
{
    return (size_t)1 << table->part_bits;
}

/* Parts are chosen by the top bits of the hash. */
static inline size_t hash_bin(uint64_t hash)
{
    return hash >> (64 - MAX_PART_BITS);
}

/* Buckets are chosen by the bits below those. */
static inline uint32_t hash_bucket(uint64_t hash, uint32_t buckets)
{
    return (uint32_t)((hash << MAX_PART_BITS >> 32) * buckets >> 32);
}

static inline const char *part_records(const struct part *part)
{
    return part->index + part->index_size;
}

uint64_t part_rehash(const struct part *part, struct slice key);

/* Finds the part that a key belongs to, and the hash that its engine is to see. */
static ALWAYS_INLINE const struct part *table_route(const struct table *table, struct slice key,
                                                    uint64_t *hash)
{
    *hash = hash_bytes(key, table->seed);

    const struct part *part = &table->parts[hash_bin(*hash) >> (MAX_PART_BITS - table->part_bits)];
    if (UNLIKELY(part->seed != 0))
        *hash = part_rehash(part, key);
    return part;
}

/* The first record at or after *offset, which moves past it; NULL at the end. */
const char *part_next(const struct part *part, size_t *offset, struct pair *pair);
