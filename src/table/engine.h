/*
 * An engine finds a perfect hash function for the keys of one part, and evaluates it. It sees
 * 64-bit hashes and record offsets, never keys.
 */
#pragma once

#include "table/lookup.h"
#include "table/part.h"
#include "table/part_builder.h"

enum build_result {
    BUILD_DONE,
    BUILD_REHASH, /* no function was found for these hashes, so try another seed */
    BUILD_NO_MEMORY,
};

/* Where the records of a part start, a bit for each byte. */
struct record_starts {
    const uint8_t *bits;
    size_t size;
};

static inline bool record_starts_at(struct record_starts starts, uint64_t offset)
{
    return offset < starts.size && (starts.bits[offset / 8] >> offset % 8 & 1);
}

struct engine {
    const char *name;

    /* Raise it with any change to the index: older snapshots then have theirs rebuilt. */
    uint32_t index_version;

    /*
     * Writes builder->index and builder->buckets, and places every entry. It may run on any thread.
     */
    enum build_result (*build)(struct part_builder *builder);

    /* The offset of the only record that can have this hash, or NO_RECORD. It reads no record. */
    size_t (*find)(const struct part *part, uint64_t hash);

    /* table_lookup(), for one key and for a batch. PROBE_ROUTINES makes these two and find(). */
    void (*lookup_one)(const struct table *table, struct lookup *lookup);
    void (*lookup)(const struct table *table, struct lookup *lookups, size_t count);

    /*
     * Checks an index from a snapshot: find() must stay inside it, and return only the starts of
     * records.
     */
    bool (*check)(const struct part *part, struct record_starts starts);

    /* Returns the same as find(), and describes each step. It uses the plain routines of phf/. */
    size_t (*explain)(const struct part *part, uint64_t hash, struct buf *out);
};
