#include "catalog/shard.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/hash.h"

#if HAVE_OPENSSL
#include <openssl/evp.h>
#endif

#define MAX_SHARDS 1024
#define MAX_SHARD_NAME 64
#define DIGESTS_PER_SHARD 40
#define DIGEST_SIZE 16

struct point {
    uint32_t place;
    uint32_t shard;
};

struct shard {
    uint32_t own;
    bool hashes_table_name;
    size_t count;
    struct point points[];
};

/* Despite its name, twemproxy's fnv1a_64 keeps 32 bits, and reads bytes as the machine's `char`. */
uint32_t shard_hash(uint32_t hash, struct slice bytes)
{
    for (size_t i = 0; i < bytes.len; i++) {
        uint32_t byte = (uint32_t)bytes.data[i];

        hash = (hash ^ byte) * 0x1b3U;
    }
    return hash;
}

bool shard_owns(const struct shard *shard, const char *table, struct slice key)
{
    uint32_t hash = SHARD_HASH_START;
    size_t low = 0;

    if (shard->hashes_table_name)
        hash = shard_hash(shard_hash(hash, slice_of(table)), SLICE(":"));
    hash = shard_hash(hash, key);
    for (size_t high = shard->count; low < high;) {
        size_t middle = (low + high) / 2;

        if (shard->points[middle].place < hash)
            low = middle + 1;
        else
            high = middle;
    }
    return shard->points[low < shard->count ? low : 0].shard == shard->own;
}

uint64_t shard_identity(const struct shard *shard)
{
    if (shard == NULL)
        return 0;

    /*
     * The order in which the shards are listed does not decide who owns a key, so it does not
     * count.
     */
    uint64_t hash = shard->hashes_table_name;
    for (const struct point *point = shard->points; point < shard->points + shard->count; point++) {
        char bytes[8];

        store32(bytes, point->place);
        store32(bytes + 4, point->shard == shard->own);
        hash = hash_bytes((struct slice){bytes, sizeof bytes}, hash);
    }
    return hash | 1;
}

static bool md5(const char *text, uint8_t digest[DIGEST_SIZE])
{
#if HAVE_OPENSSL
    return EVP_Digest(text, strlen(text), digest, NULL, EVP_md5(), NULL) == 1;
#else
    (void)text;
    memset(digest, 0, DIGEST_SIZE);
    return false;
#endif
}

/*
 * twemproxy means to use 40 digests for each shard, but its floating-point rounding gives 39 for
 * some numbers of shards. This repeats its arithmetic.
 */
static unsigned digests_per_shard(size_t shards)
{
    volatile float share = 1.0F / (float)shards;

    share = share * (4 * DIGESTS_PER_SHARD) / 4;
    return (unsigned)(float)((double)(share * (float)shards) + 1e-10);
}

static bool add_points(struct shard *shard, struct slice name, uint32_t number, unsigned digests)
{
    for (unsigned i = 0; i < digests; i++) {
        char text[MAX_SHARD_NAME + 16];
        uint8_t digest[DIGEST_SIZE];

        snprintf(text, sizeof text, "%.*s-%u", (int)name.len, name.data, i);
        if (!md5(text, digest))
            return false;
        for (size_t at = 0; at < sizeof digest; at += sizeof(uint32_t))
            shard->points[shard->count++] = (struct point){load32(digest + at), number};
    }
    return true;
}

static int compare_points(const void *a, const void *b)
{
    const struct point *x = a;
    const struct point *y = b;

    if (x->place != y->place)
        return x->place < y->place ? -1 : 1;
    return (int)x->shard - (int)y->shard;
}

static bool split_names(const char *list, struct slice *names, size_t *count, struct error *error)
{
    for (struct slice rest = slice_of(list); rest.len > 0; ++*count) {
        struct slice name = slice_trim(slice_cut(&rest, ','));

        if (*count == MAX_SHARDS || name.len == 0 || name.len > MAX_SHARD_NAME ||
            slice_has(name, ' '))
            return error_set(
                error,
                "shards cannot list %s; give up to %d of the proxy's server names, of 1 "
                "to %d bytes each, with commas between",
                QUOTED(name), MAX_SHARDS, MAX_SHARD_NAME);
        for (size_t i = 0; i < *count; i++)
            if (slice_equal(name, names[i]))
                return error_set(error, "shards lists %s twice; remove one", QUOTED(name));
        names[*count] = name;
    }
    return true;
}

bool shard_new(const struct server_config *server, struct shard **shard, struct error *error)
{
    struct slice names[MAX_SHARDS];
    size_t count = 0;
    uint32_t own = 0;

    *shard = NULL;
    if (server->shards == NULL)
        return true;
    if (!split_names(server->shards, names, &count, error))
        return false;
    while (own < count && !slice_equal(names[own], slice_of(server->shard)))
        own++;
    if (own == count)
        return error_set(error, "shard is %s, which shards does not list; use one of its names",
                         QUOTED(slice_of(server->shard)));

    struct shard *ring =
        malloc(sizeof *ring + count * DIGESTS_PER_SHARD * 4 * sizeof(struct point));
    if (ring == NULL)
        return error_no_memory(error);
    *ring = (struct shard){own, server->default_table == NULL, 0};
    for (uint32_t i = 0; i < count; i++) {
        if (!add_points(ring, names[i], i, digests_per_shard(count))) {
            free(ring);
            return error_set(error, "shards needs MD5; build phfd with an OpenSSL that allows it");
        }
    }
    qsort(ring->points, ring->count, sizeof *ring->points, compare_points);
    *shard = ring;
    return true;
}
