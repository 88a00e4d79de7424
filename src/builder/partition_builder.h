/* A partition while it is being built: its entries, and the layout that an engine gives them. */
#pragma once

#include "base/buf.h"
#include "table/record.h"

struct entry {
    uint64_t hash;
    const char *record; /* points into the staging bins, or into the live table */
    uint32_t size;
    union {
        uint32_t offset; /* until the entry is placed, engines may keep its bucket here */
        bool kept;       /* before that: it is from the live table, and so has no line */
    };
};

/* It starts zeroed. A thread reuses one builder for all the partitions that it builds. */
struct partition_builder {
    struct entry *entries; /* no two have the same key, but they may have the same hash */
    size_t count;
    size_t capacity;

    struct buf index;
    uint32_t buckets;
    uint64_t records_size;

    struct entry *spare;
    struct buf starts;
};

/* Forgets the entries and makes room for `count`. */
bool partition_builder_reserve(struct partition_builder *builder, size_t count);

/*
 * Sorts the entries by the bucket that each holds in `offset`. Bucket b is then entries[starts[b]]
 * up to entries[starts[b + 1]]. Returns starts, or NULL when memory has run out.
 */
const uint32_t *partition_builder_sort(struct partition_builder *builder);

/* The same, for buckets that hash_bucket() chooses. */
const uint32_t *partition_builder_sort_by_hash(struct partition_builder *builder);

/* Chooses enough buckets to hold `mean` entries each, and sorts into them by hash_bucket(). */
const uint32_t *partition_builder_distribute(struct partition_builder *builder, unsigned mean);

/* Gives the entry the next free offset, and returns it. */
static inline uint32_t partition_builder_place(struct partition_builder *builder,
                                               struct entry *entry)
{
    entry->offset = (uint32_t)builder->records_size;
    builder->records_size += entry->size;
    return entry->offset;
}

/* Writes the records where they were placed. The first byte of `out` has the offset `start`. */
void partition_builder_write(const struct partition_builder *builder, size_t start, char *out);

void partition_builder_free(struct partition_builder *builder);
