/* The two ways in which clients find the shard for a key. */
#pragma once

#include "base/error.h"
#include "base/slice.h"

/* slots.c: Redis Cluster's slots, split evenly and in order among the shards. */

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

/* ketama.c: where twemproxy sends a key, with its defaults: fnv1a_64, ketama and equal weights. */

#define MAX_KETAMA_NAME 64

struct ketama;

/* Release it with free(). */
struct ketama *ketama_new(const struct slice *names, size_t count, struct error *error);

/* The proxy's hash of TABLE:KEY, or of the key alone if `table` is NULL. */
uint32_t ketama_hash(const char *table, struct slice key);

/* Returns a position among the names. */
size_t ketama_owner(const struct ketama *ring, uint32_t hash);

/* A hash of which keys go to that shard. The order of the names has no effect on it. */
uint64_t ketama_identity(const struct ketama *ring, size_t shard, uint64_t seed);
