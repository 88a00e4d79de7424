/* Which keys this daemon holds, as one shard of a Redis cluster or of twemproxy's pool. */
#pragma once

#include "catalog/routing.h"
#include "config/config.h"

struct shard {
    size_t own, count;
    bool hashes_table_name; /* keys are routed as clients write them, which may be TABLE:KEY */
    struct ketama *ring;    /* behind twemproxy; else NULL */
    struct address *nodes;  /* in a cluster, where clients reach each shard; else NULL */
};

/* Sets *shard to NULL if the configuration has no shards. */
bool shard_new(const struct server_config *server, struct shard **shard, struct error *error);
void shard_free(struct shard *shard);

/* The position, in the list of shards, of the one that holds the key. */
size_t shard_owner(const struct shard *shard, const char *table, struct slice key);

static inline bool shard_owns(const struct shard *shard, const char *table, struct slice key)
{
    return shard_owner(shard, table, key) == shard->own;
}

static inline unsigned shard_slot(const struct shard *shard, const char *table, struct slice key)
{
    return slot_of(shard->hashes_table_name ? table : NULL, key);
}

/* These two accept NULL. */
static inline bool shard_is_in_cluster(const struct shard *shard)
{
    return shard != NULL && shard->nodes != NULL;
}

/* A number that differs between shards that hold different keys. It is 0 for NULL. */
uint64_t shard_identity(const struct shard *shard);
