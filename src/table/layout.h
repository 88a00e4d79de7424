/* How a table is laid out in memory. Only this layer and the builder look inside one. */
#pragma once

#include <stdatomic.h>

#include "base/arena.h"
#include "base/compiler.h"
#include "table/columns/columns.h"
#include "table/intervals/segments.h"
#include "table/label.h"
#include "table/match.h"

#define MAX_PARTITION_BITS 10
#define MAX_PARTITIONS (1U << MAX_PARTITION_BITS)

#define PARTITIONS_PER_EXTENT 64
#define MAX_EXTENTS (MAX_PARTITIONS / PARTITIONS_PER_EXTENT)

/*
 * A partition is its engine's index, and the records that the index has offsets of. A partition
 * that was built whole has only base records. One that was patched shares those with an older
 * table, and has the records of its rebuilt buckets as extra ones, whose offsets go on from
 * records_size.
 */
struct partition {
    _Alignas(CACHE_LINE) const
        char *index;     /* aligned to a cache line; the extra records follow it */
    const char *records; /* NULL if they are in a file */
    uint64_t seed;       /* 0, unless the table's own hash did not suit the engine */
    uint32_t buckets;    /* how many cells the first level of the index has */
    uint32_t index_size;
    uint32_t records_size;
    uint32_t keys;
    uint32_t extra_size;
    uint32_t dead_size;    /* of the base records that the index no longer leads to */
    uint32_t typical_size; /* of a record, as far as it is worth prefetching */
};

/* The memory of the base records of neighbouring partitions. It is the unit that tables share. */
struct extent {
    struct arena arena;
    atomic_uint refs;
};

/* A bit for each shape that some row has. */
#define MAX_SHAPES (MAX_KEY + 64)

struct shapes {
    uint64_t bits[MAX_SHAPES / 64];
};

/* table_lookup(), for one key and for a batch. */
struct probes {
    void (*one)(const struct table *table, struct lookup *lookup);
    void (*batch)(const struct table *table, struct lookup *lookups, size_t count);
};

struct table {
    const struct match *match;
    unsigned rules;
    enum fold fold_case;
    uint64_t keys;
    atomic_bool has_networks; /* these two are as in struct table_info */
    bool has_urls;
    uint64_t digest;         /* of the rows alone */
    uint64_t id;             /* random, and never 0 */
    struct arena arena;      /* holds all that is not in an extent, a file or a mapping */
    struct storage *storage; /* NULL if its records lie unpacked in memory that has been verified */
    bool is_plain;           /* table_lookup() finds its stored values, or else damage */
    struct columns columns;
    atomic_uint refs;

    struct layers *layers; /* NULL unless it is made of other tables, and so has no rows */

    /* These hold the rows of the store of intervals. */
    struct segments spaces[SPACES];
    struct slice values;

    /* These hold the rows of the hashed store. */
    struct shapes shapes;
    struct extent *extents[MAX_EXTENTS];
    uint64_t patched_from;       /* the id of another table, or 0 */
    const struct engine *engine; /* NULL if a snapshot's index is of an unknown kind */
    struct probes probes;        /* the engine's */
    uint64_t seed;
    unsigned partition_bits, bin_shift; /* together, these are MAX_PARTITION_BITS */
    bool probes_keys_as_asked;
    struct partition *partitions; /* they follow it */

    struct label label;
};

/* It has empty extents and zeroed partitions. Returns NULL when memory has run out. */
struct table *table_new(const struct match *match, unsigned partition_bits);
void table_free(struct table *table);

/* A visitor's long query must not hide the path before it. */
static inline bool table_takes_length(const struct table *table, size_t key_len)
{
    return key_len <= MAX_KEY || table->has_urls;
}

/* Replaces an extent that is still empty with the other table's. */
void table_share_extent(struct table *table, const struct table *other, size_t number);

/* Tells the arenas beforehand about how much a partition will take. */
void table_expect_partition(struct table *table, size_t number, size_t index_size,
                            size_t records_size);

/* Where to write a partition. `records` is for its extra records if it has base records already. */
struct partition_memory {
    char *index, *records;
};

/*
 * Gives the partition memory for the sizes that it states. Only one thread at a time may call it.
 */
bool table_allocate_partition(struct table *table, size_t number, struct partition_memory *memory);

/*
 * Finds such memory in a buffer, for a partition that the table does not keep. It is NULL on
 * failure.
 */
struct partition_memory partition_borrow(const struct partition *partition, struct buf *buf);

static inline bool table_has_cells(const struct table *table)
{
    return table->columns.counts[COUNT_AS_CELLS] > 0;
}

static inline size_t table_partition_count(const struct table *table)
{
    return (size_t)1 << table->partition_bits;
}

static inline size_t table_extent_count(const struct table *table)
{
    return (table_partition_count(table) + PARTITIONS_PER_EXTENT - 1) / PARTITIONS_PER_EXTENT;
}

static inline struct arena *table_records_arena(struct table *table, size_t partition)
{
    return &table->extents[partition / PARTITIONS_PER_EXTENT]->arena;
}

static inline bool table_shares_partition(const struct table *a, const struct table *b,
                                          size_t number)
{
    return a->extents[number / PARTITIONS_PER_EXTENT] == b->extents[number / PARTITIONS_PER_EXTENT];
}

/* Partitions are chosen by the top bits of the hash. */
static inline size_t hash_bin(uint64_t hash)
{
    return hash >> (64 - MAX_PARTITION_BITS);
}

/* A partition has the keys of one bin, or of several neighbouring ones. */
struct bins {
    size_t first, end;
};

#define ALL_BINS ((struct bins){0, MAX_PARTITIONS})

static inline struct bins table_bins(const struct table *table, size_t partition)
{
    size_t count = MAX_PARTITIONS >> table->partition_bits;

    return (struct bins){partition * count, (partition + 1) * count};
}

static inline size_t table_partition_of_bin(const struct table *table, size_t bin)
{
    return bin >> table->bin_shift;
}

/* Buckets are chosen by the bits below those. */
static inline uint32_t hash_bucket(uint64_t hash, uint32_t buckets)
{
    return (uint32_t)((hash << MAX_PARTITION_BITS >> 32) * buckets >> 32);
}

static inline const char *partition_record(const struct partition *partition, size_t offset)
{
    bool extra = offset >= partition->records_size;
    const char *block = extra ? partition->index : partition->records;

    return block + (extra ? offset - partition->records_size + partition->index_size : offset);
}

/* What an index gives for a key that leads to no record. */
#define NO_RECORD SIZE_MAX

/* The bytes from any offset to the end of the records that it lies among. They may be none. */
static ALWAYS_INLINE struct slice partition_bytes(const struct partition *partition, size_t offset)
{
    if (LIKELY(offset < partition->records_size))
        return (struct slice){partition->records + offset, partition->records_size - offset};
    offset = MIN(offset - partition->records_size, partition->extra_size);
    return (struct slice){partition->index + partition->index_size + offset,
                          partition->extra_size - offset};
}

/* The address need not lie within any object. */
static ALWAYS_INLINE void prefetch_at(const char *start, size_t offset)
{
    __builtin_prefetch((const void *)((uintptr_t)start + offset)); /* NOLINT(*-int-to-ptr) */
}

/* The processor fetches the middle of a long record by itself, once that is being read. */
static ALWAYS_INLINE void prefetch_record(const char *record, size_t size)
{
    prefetch_at(record, 0);
    prefetch_at(record, MIN(size - 1, CACHE_LINE));
    prefetch_at(record, size - 1);
}

/* The offset just past the last record. */
static inline size_t partition_end(const struct partition *partition)
{
    return (size_t)partition->records_size + partition->extra_size;
}

static inline bool partition_is_patched(const struct partition *partition)
{
    return partition->extra_size > 0 || partition->dead_size > 0;
}

/*
 * The first record at or after *offset, even a dead one. The offset moves past it. NULL at the end.
 */
const char *partition_next(const struct partition *partition, size_t *offset, struct pair *pair);

/*
 * The two steps of table_answer(), between which it reads. The first takes as many keys as the
 * workspace has room for, and counts them.
 */
size_t table_begin_lookups(const struct table *table, struct lookup *lookups, size_t count,
                           struct workspace *workspace);
bool table_end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                      struct workspace *workspace);
