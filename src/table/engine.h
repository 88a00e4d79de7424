/*
 * An engine finds a perfect hash function for the keys of one part, and evaluates it. It sees
 * 64-bit hashes and record offsets, never keys.
 */
#pragma once

#include "table/draft.h"
#include "table/part.h"

enum build_result {
    BUILD_DONE,
    BUILD_REHASH, /* these hashes have no function within the search's bound: give me others */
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

    /* Writes draft->index and draft->buckets, and places every entry. Runs on any thread. */
    enum build_result (*build)(struct draft *draft);

    /* The only record that can have this hash, or NULL. */
    const char *(*find)(const struct part *part, uint64_t hash);

    /* table_lookup(), for one key and for a batch. PROBE_ROUTINES makes these two and find(). */
    void (*lookup_one)(const struct table *table, struct lookup *lookup);
    void (*lookup)(const struct table *table, struct lookup *lookups, size_t count);

    /* Whether find() stays inside an index that came from outside, and ends only on records. */
    bool (*check)(const struct part *part, struct record_starts starts);

    /* What find() returns, but worked out aloud with the plain routines of phf/. */
    const char *(*explain)(const struct part *part, uint64_t hash, struct buf *out);
};

/* Every engine, the default first. `name` stands for `name_engine`, defined in table/name.c. */
#define ENGINES(X) \
    X(recursive)   \
    X(fks)         \
    X(quotient)    \
    X(remainder)   \
    X(mincycle)

#define X(name) extern const struct engine name##_engine;
ENGINES(X)
#undef X

/* NULL past the last. */
const struct engine *engine_at(size_t number);

/* NULL if there is none. */
const struct engine *engine_named(struct slice name);
