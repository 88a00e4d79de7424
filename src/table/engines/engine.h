/*
 * An engine evaluates the perfect hash function of one partition, which builder/engines/ has found.
 * It sees 64-bit hashes and record offsets, never keys.
 */
#pragma once

#include "table/layout.h"

/* Where the records of a partition start, a bit for each byte. */
struct record_starts {
    const uint8_t *bits;
    size_t size;
};

static inline bool record_starts_at(struct record_starts starts, uint64_t offset)
{
    return offset < starts.size && (starts.bits[offset / 8] >> offset % 8 & 1);
}

/* Some engines end their index with slots, each of which has the offset of a record, or this. */
#define EMPTY_SLOT UINT32_MAX

/* Where a step leads if the key is absent, and if the index is damaged. */
static const uint32_t empty_slot = EMPTY_SLOT, damaged_slot = EMPTY_SLOT - 1;

static inline bool slots_are_valid(const uint32_t *slots, size_t count, struct record_starts starts)
{
    for (size_t i = 0; i < count; i++)
        if (slots[i] != EMPTY_SLOT && !record_starts_at(starts, slots[i]))
            return false;
    return true;
}

struct engine {
    const char *name;

    /* Raise it with any change to the index: older snapshots then have theirs rebuilt. */
    uint32_t index_version;

    /*
     * The offset of the only record that can have this hash, or NO_RECORD. It reads no record. If
     * the index is damaged, it stays within that, and may return any offset.
     */
    size_t (*find)(const struct partition *partition, uint64_t hash);
    struct probes probes;

    /* Whether the partition's sizes agree, which is all that lookups rely on. It reads no index. */
    bool (*fits)(const struct partition *partition);

    /*
     * Checks a whole index that fits: find() must return only the starts of records.
     */
    bool (*check)(const struct partition *partition, struct record_starts starts);

    /*
     * Returns the same as find(), and describes each step with the plain routines of phf/. An index
     * of an earlier version is only ever mapped, and has none.
     */
    size_t (*explain)(const struct partition *partition, uint64_t hash, struct buf *out);
};
