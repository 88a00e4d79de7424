/*
 * The lookup loop, which each engine instantiates with its own steps. A lookup is a short chain of
 * cache misses. A batch takes each link for all of its keys before the next, prefetching as it
 * goes, so that the misses overlap.
 */
#pragma once

#include "base/hash_inline.h"
#include "table/engines/engine.h"
#include "table/record.h"

/* Finds the part that a key belongs to, and the hash that its engine is to see. */
static ALWAYS_INLINE const struct part *table_route(const struct table *table, struct slice key,
                                                    uint64_t *hash)
{
    *hash = hash_inline(key, table->seed);

    const struct part *part = &table->parts[table_part_of_bin(table, hash_bin(*hash))];
    if (UNLIKELY(part->seed != 0))
        *hash = hash_bytes(key, part->seed);
    return part;
}

/* Says where a lookup reads next, given where it has just read (NULL at first). */
typedef const void *probe_step(const struct part *part, uint64_t hash, const void *at);

struct probe_steps {
    probe_step *first;
    probe_step *middle;                                                     /* optional */
    size_t (*last)(const struct part *part, uint64_t hash, const void *at); /* as find() */
};

/* The last step of an engine that has slots. */
static inline size_t step_from_slot(const struct part *part, uint64_t hash, const void *slot)
{
    uint32_t offset = *(const uint32_t *)slot;

    (void)part;
    (void)hash;
    return offset == EMPTY_SLOT ? NO_RECORD : offset;
}

static ALWAYS_INLINE size_t probe_find(const struct part *part, uint64_t hash,
                                       struct probe_steps steps)
{
    const void *at = steps.first(part, hash, NULL);

    if (steps.middle != NULL)
        at = steps.middle(part, hash, at);
    return steps.last(part, hash, at);
}

/* The one key comparison. */
static ALWAYS_INLINE void probe_compare(struct lookup *lookup, const char *record)
{
    lookup->found = false;
    if (record == NULL)
        return;

    struct pair pair = record_read(record);
    lookup->value = pair.value;
    lookup->json = pair.json;
    lookup->found = pair.key.len == lookup->key.len &&
                    same_bytes(pair.key.data, lookup->key.data, pair.key.len);
}

/* Kept short, so that the processor can begin the caller's next lookup while this one waits. */
static ALWAYS_INLINE void probe_one(const struct table *table, struct lookup *lookup,
                                    struct probe_steps steps)
{
    uint64_t hash;
    const struct part *part = table_route(table, lookup->key, &hash);
    /* Records mostly lie in the order of their hashes. A near guess starts the page walk early. */
    __builtin_prefetch(part->records + hash_bucket(hash, part->records_size));

    const char *record = part_record_or_null(part, probe_find(part, hash, steps));
    if (record != NULL)
        __builtin_prefetch(record + table->prefetch_offset);
    probe_compare(lookup, record);
}

/* Takes at most LOOKUP_BATCH keys, folded already. */
static ALWAYS_INLINE void probe_batch(const struct table *table, struct lookup *lookups,
                                      size_t count, struct probe_steps steps)
{
    struct {
        const struct part *part;
        uint64_t hash;
        const char *at;
    } probes[LOOKUP_BATCH];

    for (size_t i = 0; i < count; i++) {
        probes[i].part = table_route(table, lookups[i].key, &probes[i].hash);
        probes[i].at = steps.first(probes[i].part, probes[i].hash, NULL);
        __builtin_prefetch(probes[i].at);
    }
    for (size_t i = 0; steps.middle != NULL && i < count; i++) {
        probes[i].at = steps.middle(probes[i].part, probes[i].hash, probes[i].at);
        __builtin_prefetch(probes[i].at);
    }
    for (size_t i = 0; i < count; i++) {
        probes[i].at = part_record_or_null(
            probes[i].part, steps.last(probes[i].part, probes[i].hash, probes[i].at));
        if (probes[i].at != NULL) {
            __builtin_prefetch(probes[i].at);
            __builtin_prefetch(probes[i].at + table->prefetch_offset);
        }
    }
    for (size_t i = 0; i < count; i++)
        probe_compare(&lookups[i], probes[i].at);
}

/* Defines name_find(), name_lookup_one() and name_lookup(), with the steps inlined in each. */
#define PROBE_ROUTINES(name, ...)                                                              \
    static size_t name##_find(const struct part *part, uint64_t hash)                          \
    {                                                                                          \
        return probe_find(part, hash, (struct probe_steps){__VA_ARGS__});                      \
    }                                                                                          \
    static void name##_lookup_one(const struct table *table, struct lookup *one)               \
    {                                                                                          \
        probe_one(table, one, (struct probe_steps){__VA_ARGS__});                              \
    }                                                                                          \
    static void name##_lookup(const struct table *table, struct lookup *lookups, size_t count) \
    {                                                                                          \
        probe_batch(table, lookups, count, (struct probe_steps){__VA_ARGS__});                 \
    }
