#include <stdio.h>
#include <stdlib.h>

#include "catalog/routing.h"

#if HAVE_OPENSSL
#include <openssl/evp.h>
#endif

#define DIGESTS_PER_SHARD 40
#define DIGEST_SIZE 16
#define HASH_START 0x84222325U

struct point {
    uint32_t place;
    uint32_t shard;
};

struct ketama {
    size_t count;
    struct point points[];
};

/* Despite its name, twemproxy's fnv1a_64 keeps 32 bits, and reads bytes as the machine's `char`. */
static uint32_t add_to_hash(uint32_t hash, struct slice bytes)
{
    for (size_t i = 0; i < bytes.len; i++) {
        uint32_t byte = (uint32_t)bytes.data[i];

        hash = (hash ^ byte) * 0x1b3U;
    }
    return hash;
}

uint32_t ketama_hash(const char *table, struct slice key)
{
    if (table != NULL)
        return add_to_hash(add_to_hash(add_to_hash(HASH_START, slice_of(table)), SLICE(":")), key);
    return key.len > 0 ? add_to_hash(HASH_START, key)
                       : 0; /* the proxy does not hash an empty key */
}

size_t ketama_owner(const struct ketama *ring, uint32_t hash)
{
    size_t low = 0;

    for (size_t high = ring->count; low < high;) {
        size_t middle = (low + high) / 2;

        if (ring->points[middle].place < hash)
            low = middle + 1;
        else
            high = middle;
    }
    return ring->points[low < ring->count ? low : 0].shard;
}

uint64_t ketama_identity(const struct ketama *ring, size_t shard, uint64_t seed)
{
    for (const struct point *point = ring->points; point < ring->points + ring->count; point++) {
        char bytes[8];

        store32(bytes, point->place);
        store32(bytes + 4, point->shard == shard);
        seed = hash_bytes((struct slice){bytes, sizeof bytes}, seed);
    }
    return seed;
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

static bool add_points(struct ketama *ring, struct slice name, uint32_t number, unsigned digests)
{
    for (unsigned i = 0; i < digests; i++) {
        char text[MAX_KETAMA_NAME + 16];
        uint8_t digest[DIGEST_SIZE];

        snprintf(text, sizeof text, "%.*s-%u", (int)name.len, name.data, i);
        if (!md5(text, digest))
            return false;
        for (size_t at = 0; at < sizeof digest; at += sizeof(uint32_t))
            ring->points[ring->count++] = (struct point){load32(digest + at), number};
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

struct ketama *ketama_new(const struct slice *names, size_t count, struct error *error)
{
    struct ketama *ring =
        calloc(1, sizeof *ring + count * DIGESTS_PER_SHARD * 4 * sizeof(struct point));

    if (ring == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    for (uint32_t i = 0; i < count; i++) {
        if (!add_points(ring, names[i], i, digests_per_shard(count))) {
            free(ring);
            error_format(
                error,
                "shards needs MD5; build phfd with an OpenSSL that allows it, or use cluster");
            return NULL;
        }
    }
    qsort(ring->points, ring->count, sizeof *ring->points, compare_points);
    return ring;
}
