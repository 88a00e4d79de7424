/* What a builder computes from the hash of each row. Only the loops over them include this. */
#pragma once

#include "base/hash_inline.h"
#include "builder/partition_builder.h"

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
