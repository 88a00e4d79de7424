/*
 * The lookup, which each engine instantiates with its own steps. It is a short chain of cache
 * misses. A batch takes each link for all of its keys before the next, prefetching as it goes, so
 * that the misses overlap.
 *
 * Every step checks its own bounds, so the same code serves a table that has been verified and a
 * mapped file that may hold anything.
 */
#pragma once

#include "base/hash_inline.h"
#include "table/engines/engine.h"
#include "table/record.h"

/* Finds the partition that a key belongs to, and the hash that its engine is to see. */
static ALWAYS_INLINE const struct partition *table_route(const struct table *table,
                                                         struct slice key, uint64_t *hash)
{
    *hash = hash_inline(key, table->seed);

    const struct partition *partition =
        &table->partitions[table_partition_of_bin(table, hash_bin(*hash))];
    if (UNLIKELY(partition->seed != 0))
        *hash = hash_bytes(key, partition->seed);
    return partition;
}

/* What an index knows of the only record that can have a hash. */
struct spot {
    size_t offset; /* or NO_RECORD */
    uint32_t size; /* it may be a guess, or count padding */
    uint32_t slot; /* only the default engine sets this, to the key's slot within its bucket */
};

#define NO_SPOT ((struct spot){NO_RECORD, 0, 0})

/*
 * Says where a lookup reads next, given where it has just read (NULL at first). The middle step
 * gives NULL if the key is absent.
 */
typedef const void *probe_step(const struct partition *partition, uint64_t hash, const void *at);

struct probe_steps {
    probe_step *first, *middle;
    struct spot (*last)(const struct partition *partition, uint64_t hash, const void *at);
    bool last_does_all; /* only a batch takes the other two, in order to prefetch */
};

/* The last step of an engine that has slots. */
static inline struct spot step_from_slot(const struct partition *partition, uint64_t hash,
                                         const void *slot)
{
    uint32_t offset = *(const uint32_t *)slot;

    (void)hash;
    return (struct spot){offset == EMPTY_SLOT ? NO_RECORD : offset, partition->typical_size, 0};
}

static ALWAYS_INLINE struct spot probe_find(const struct partition *partition, uint64_t hash,
                                            struct probe_steps steps)
{
    if (steps.last_does_all)
        return steps.last(partition, hash, NULL);

    const void *at = steps.middle(partition, hash, steps.first(partition, hash, NULL));
    return at != NULL ? steps.last(partition, hash, at) : NO_SPOT;
}

enum probed {
    PROBED_MISS,
    PROBED_HIT,
    PROBED_DAMAGE,
};

/*
 * The one key comparison. `bytes` start with the record, and `size` is the index's word for its
 * size. If that is right, the value's place is known before the record has come from memory.
 */
static ALWAYS_INLINE enum probed probe_compare(struct slice bytes, size_t size, struct slice key,
                                               struct pair *pair)
{
    if (UNLIKELY(size > bytes.len || !record_is_as_foreseen(bytes.data, size, key.len, pair))) {
        if (!record_check(bytes, MAX_VALUE + 1, pair))
            return PROBED_DAMAGE;
        if (pair->key.len != key.len)
            return PROBED_MISS;
    }
    return LIKELY(same_bytes(pair->key.data, key.data, key.len)) ? PROBED_HIT : PROBED_MISS;
}

/*
 * While a lookup waits for memory, the processor goes on to the caller's next ones for as long as
 * it has spare registers. So each instruction that is saved here lets more of those waits overlap.
 */
static ALWAYS_INLINE enum probed probe_key(const struct table *table, struct slice key,
                                           struct pair *pair, struct probe_steps steps)
{
    uint64_t hash;
    const struct partition *partition = table_route(table, key, &hash);
    struct spot spot = probe_find(partition, hash, steps);

    if (spot.offset == NO_RECORD)
        return PROBED_MISS;

    struct slice bytes = partition_bytes(partition, spot.offset);
    prefetch_at(bytes.data, (size_t)spot.size - 1);
    return probe_compare(bytes, spot.size, key, pair);
}

static ALWAYS_INLINE void probe_answer(struct lookup *lookup, enum probed outcome,
                                       const struct pair *pair)
{
    lookup->found = outcome != PROBED_MISS;
    if (outcome == PROBED_HIT) {
        lookup->value = pair->value;
        lookup->json = pair->json;
    } else if (outcome == PROBED_DAMAGE) {
        lookup->value = (struct slice){0};
        lookup->json = false;
    }
}

static ALWAYS_INLINE void probe_one(const struct table *table, struct lookup *lookup,
                                    struct probe_steps steps)
{
    struct pair pair;

    probe_answer(lookup, probe_key(table, lookup->key, &pair, steps), &pair);
}

/* Takes at most LOOKUP_BATCH keys, folded already. */
static ALWAYS_INLINE void probe_batch(const struct table *table, struct lookup *lookups,
                                      size_t count, struct probe_steps steps)
{
    struct probe {
        struct lookup *lookup;
        const struct partition *partition;
        uint64_t hash;
        const void *at;
        struct slice bytes;
        size_t size;
    } probes[LOOKUP_BATCH], *kept = probes;
    struct pair pair;

    for (size_t i = 0; i < count; i++) {
        probes[i].partition = table_route(table, lookups[i].key, &probes[i].hash);
        __builtin_prefetch(probes[i].at = steps.first(probes[i].partition, probes[i].hash, NULL));
    }
    for (size_t i = 0; i < count; i++) {
        const void *at = steps.middle(probes[i].partition, probes[i].hash, probes[i].at);

        lookups[i].found = false;
        if (at == NULL)
            continue;
        __builtin_prefetch(at);
        kept->partition = probes[i].partition;
        kept->hash = probes[i].hash;
        kept->lookup = &lookups[i];
        kept++->at = at;
    }

    const struct probe *end = kept;
    kept = probes;
    for (const struct probe *probe = probes; probe < end; probe++) {
        struct spot spot = steps.last(probe->partition, probe->hash, probe->at);

        if (spot.offset == NO_RECORD)
            continue;
        kept->bytes = partition_bytes(probe->partition, spot.offset);
        kept->lookup = probe->lookup;
        kept->size = spot.size;
        prefetch_record(kept++->bytes.data, spot.size);
    }
    for (const struct probe *probe = probes; probe < kept; probe++)
        probe_answer(probe->lookup,
                     probe_compare(probe->bytes, probe->size, probe->lookup->key, &pair), &pair);
}

/* Defines the routines that PROBES(name) lists, with the steps inlined in each. */
#define PROBE_ROUTINES(name, ...)                                                             \
    static size_t name##_find(const struct partition *partition, uint64_t hash)               \
    {                                                                                         \
        return probe_find(partition, hash, (struct probe_steps){__VA_ARGS__}).offset;         \
    }                                                                                         \
    static void name##_one(const struct table *table, struct lookup *one)                     \
    {                                                                                         \
        probe_one(table, one, (struct probe_steps){__VA_ARGS__});                             \
    }                                                                                         \
    static void name##_batch(const struct table *table, struct lookup *lookups, size_t count) \
    {                                                                                         \
        probe_batch(table, lookups, count, (struct probe_steps){__VA_ARGS__});                \
    }

#define PROBES(name) .find = name##_find, .probes = {name##_one, name##_batch}
