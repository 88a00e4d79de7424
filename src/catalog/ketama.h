/* Where twemproxy sends a key, with its defaults: fnv1a_64, ketama and equal weights. */
#pragma once

#include "base/error.h"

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
