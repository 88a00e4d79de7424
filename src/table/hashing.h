/* What a table computes from the hash of each row or key. Only the loops over them include this. */
#pragma once

#include "base/hash.h"
#include "base/hash_inline.h"
#include "table/part.h"
#include "table/part_builder.h"

/* Finds the part that a key belongs to, and the hash that its engine is to see. */
static ALWAYS_INLINE const struct part *table_route(const struct table *table, struct slice key,
                                                    uint64_t *hash)
{
    *hash = hash_inline(key, table->seed);

    const struct part *part = &table->parts[table_part_of_bin(table, hash_bin(*hash))];
    if (UNLIKELY(part->seed != 0))
        *hash = hash_bytes(key, part->seed);
    return part;
}

static ALWAYS_INLINE struct entry entry_of(const char *record, uint64_t seed)
{
    struct pair pair = record_read(record);

    return (struct entry){.hash = hash_inline(pair.key, seed),
                          .record = record,
                          .size = (uint32_t)(slice_end(pair.value) - record)};
}

/*
 * A table's digest is the sum of these, so that order does not count. Snapshots and replicas depend
 * on it never changing.
 */
static inline uint64_t pair_digest(struct pair pair)
{
    return hash_inline(pair.value, hash_inline(pair.key, pair.json));
}
