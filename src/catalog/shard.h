/* Which keys twemproxy sends to this daemon, with its defaults: fnv1a_64, ketama, equal weights. */
#pragma once

#include "config/config.h"

struct shard;

/* Sets *shard to NULL if the configuration has no shards. Release it with free(). */
bool shard_new(const struct server_config *server, struct shard **shard, struct error *error);

/* The proxy hashes the key as the client wrote it: TABLE:KEY, unless there is a default table. */
bool shard_owns(const struct shard *shard, const char *table, struct slice key);

/* A number that differs between shards that hold different keys. It is 0 if `shard` is NULL. */
uint64_t shard_identity(const struct shard *shard);

/* Adds the bytes to a running hash, which starts as SHARD_HASH_START. */
uint32_t shard_hash(uint32_t hash, struct slice bytes);

#define SHARD_HASH_START 0x84222325U
