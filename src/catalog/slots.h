/* Redis Cluster's slots, split evenly and in order among the shards. */
#pragma once

#include "base/slice.h"

#define SLOTS 16384

/* The slot of TABLE:KEY, or of the key alone if `table` is NULL. */
unsigned slot_of(const char *table, struct slice key);

/* The split is the one that `redis-cli --cluster create` makes. `shard` may equal `shards`. */
static inline unsigned slot_first(size_t shard, size_t shards)
{
    return (unsigned)((shard * SLOTS + shards / 2) / shards);
}

static inline size_t slot_owner(unsigned slot, size_t shards)
{
    size_t shard = slot * shards / SLOTS;

    return shard + (slot >= slot_first(shard + 1, shards));
}
