/* A part while it is being built: its entries, and the layout that an engine gives them. */
#pragma once

#include "base/buf.h"

struct entry {
    uint64_t hash;
    const char *record; /* staged; it is copied to `offset` once the engine is done */
    uint32_t size;
    uint32_t offset; /* until the entry is placed, engines may keep its bucket here */
};

/* All zeros to begin with. One draft serves a thread for part after part. */
struct draft {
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
bool draft_reserve(struct draft *draft, size_t count);

/*
 * Sorts the entries by the bucket that each holds in `offset`. Bucket b is then entries[starts[b]]
 * up to entries[starts[b + 1]]. Returns starts, or NULL when memory has run out.
 */
const uint32_t *draft_sort(struct draft *draft);

/* Chooses enough buckets to hold `mean` entries each, and sorts into them by hash_bucket(). */
const uint32_t *draft_distribute(struct draft *draft, unsigned mean);

/* Gives the entry the next free offset, and returns it. */
static inline uint32_t draft_place(struct draft *draft, struct entry *entry)
{
    entry->offset = (uint32_t)draft->records_size;
    draft->records_size += entry->size;
    return entry->offset;
}

void draft_free(struct draft *draft);
