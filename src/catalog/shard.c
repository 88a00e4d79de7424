#include "catalog/shard.h"

#include <stdlib.h>

#include "catalog/routing.h"

#define MAX_SHARDS 1024

size_t shard_owner(const struct shard *shard, const char *table, struct slice key)
{
    if (shard->ring == NULL)
        return slot_owner(shard_slot(shard, table, key), shard->count);
    return ketama_owner(shard->ring, ketama_hash(shard->hashes_table_name ? table : NULL, key));
}

uint64_t shard_identity(const struct shard *shard)
{
    char place[8];

    if (shard == NULL)
        return 0;
    if (shard->ring != NULL)
        return ketama_identity(shard->ring, shard->own, shard->hashes_table_name) | 1;
    store32(place, (uint32_t)shard->own);
    store32(place + 4, (uint32_t)shard->count);
    return hash_bytes((struct slice){place, sizeof place}, shard->hashes_table_name) | 1;
}

static bool split_list(const char *option, const char *list, struct slice *names, size_t *count,
                       struct error *error)
{
    for (struct slice rest = slice_of(list); rest.len > 0; ++*count) {
        struct slice name = slice_trim(slice_cut(&rest, ','));

        if (*count == MAX_SHARDS || name.len == 0 || slice_has(name, ' '))
            return error_set(error, "%s cannot list %s; give up to %d shards, with commas between",
                             option, QUOTED(name), MAX_SHARDS);
        for (size_t i = 0; i < *count; i++)
            if (slice_equal(name, names[i]))
                return error_set(error, "%s lists %s twice; remove one", option, QUOTED(name));
        names[*count] = name;
    }
    return true;
}

static bool make_ring(struct shard *shard, const struct slice *names, struct error *error)
{
    for (size_t i = 0; i < shard->count; i++)
        if (names[i].len > MAX_KETAMA_NAME)
            return error_set(
                error, "shards cannot list %s; give the proxy's servers names of up to %d bytes",
                QUOTED(names[i]), MAX_KETAMA_NAME);
    return (shard->ring = ketama_new(names, shard->count, error)) != NULL;
}

/* The host goes into replies as it is, and each client will connect to it. */
static bool is_reachable(const struct address *node)
{
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.:_-";

    return !node->is_unix && !node->tls && strcmp(node->port, "0") != 0 && node->host[0] != '\0' &&
           node->host[strspn(node->host, allowed)] == '\0' &&
           !slice_is_one_of(slice_of(node->host), "0.0.0.0 ::");
}

static bool read_nodes(struct shard *shard, const struct slice *names, struct error *error)
{
    if ((shard->nodes = calloc(shard->count, sizeof *shard->nodes)) == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < shard->count; i++)
        if (!address_parse(&shard->nodes[i], names[i], error) || !is_reachable(&shard->nodes[i]))
            return error_set(
                error,
                "cluster cannot list %s; give the HOST:PORT at which clients reach each shard",
                QUOTED(names[i]));
    return true;
}

bool shard_new(const struct server_config *server, struct shard **shard, struct error *error)
{
    bool is_cluster = server->cluster != NULL;
    const char *option = is_cluster ? "cluster" : "shards";
    struct slice names[MAX_SHARDS];
    size_t count = 0;
    size_t own = 0;

    *shard = NULL;
    if (server->shard == NULL)
        return true;
    if (!split_list(option, is_cluster ? server->cluster : server->shards, names, &count, error))
        return false;
    while (own < count && !slice_equal(names[own], slice_of(server->shard)))
        own++;
    if (own == count)
        return error_set(error, "shard is %s, which %s does not list; use one of its %s",
                         QUOTED(slice_of(server->shard)), option,
                         is_cluster ? "addresses" : "names");
    if ((*shard = malloc(sizeof **shard)) == NULL)
        return error_no_memory(error);
    **shard = (struct shard){own, count, .hashes_table_name = server->default_table == NULL};
    if ((is_cluster ? read_nodes : make_ring)(*shard, names, error))
        return true;
    shard_free(*shard);
    *shard = NULL;
    return false;
}

void shard_free(struct shard *shard)
{
    if (shard == NULL)
        return;
    free(shard->ring);
    free(shard->nodes);
    free(shard);
}
