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
    size_t (*find_checked)(const struct part *part, uint64_t hash);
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
static ALWAYS_INLINE void probe_take(struct lookup *lookup, struct pair pair)
{
    lookup->value = pair.value;
    lookup->json = pair.json;
    lookup->found = pair.key.len == lookup->key.len &&
                    same_bytes(pair.key.data, lookup->key.data, pair.key.len);
}

static ALWAYS_INLINE void probe_compare(struct lookup *lookup, const char *record)
{
    if (record != NULL)
        probe_take(lookup, record_read(record));
    else
        lookup->found = false;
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

/* The same as probe_compare(), for an offset and a record that may be anything. */
static ALWAYS_INLINE void probe_compare_checked(struct lookup *lookup, const struct part *part,
                                                size_t offset)
{
    struct pair pair;

    if (offset == NO_RECORD) {
        lookup->found = false;
    } else if (LIKELY(
                   offset < part->records_size &&
                   record_check((struct slice){part->records + offset, part->records_size - offset},
                                MAX_VALUE + 1, &pair))) {
        probe_take(lookup, pair);
    } else {
        lookup->found = true;
        lookup->value = (struct slice){0};
        lookup->json = false;
    }
}

static ALWAYS_INLINE void probe_one_checked(const struct table *table, struct lookup *lookup,
                                            struct probe_steps steps)
{
    uint64_t hash;
    const struct part *part = table_route(table, lookup->key, &hash);

    probe_compare_checked(lookup, part, steps.find_checked(part, hash));
}

/* The first step reads no more than the start of the index, which an image is sure to have. */
static ALWAYS_INLINE void probe_batch_checked(const struct table *table, struct lookup *lookups,
                                              size_t count, struct probe_steps steps)
{
    struct {
        const struct part *part;
        uint64_t hash;
        size_t offset;
    } probes[LOOKUP_BATCH];

    for (size_t i = 0; i < count; i++) {
        probes[i].part = table_route(table, lookups[i].key, &probes[i].hash);
        __builtin_prefetch(steps.first(probes[i].part, probes[i].hash, NULL));
    }
    for (size_t i = 0; i < count; i++) {
        const struct part *part = probes[i].part;

        if ((probes[i].offset = steps.find_checked(part, probes[i].hash)) < part->records_size) {
            __builtin_prefetch(part->records + probes[i].offset);
            __builtin_prefetch(part->records + probes[i].offset + table->prefetch_offset);
        }
    }
    for (size_t i = 0; i < count; i++)
        probe_compare_checked(&lookups[i], probes[i].part, probes[i].offset);
}

/* Defines name_find() and the routines that PROBES(name) lists, with the steps inlined in each. */
#define PROBE_ROUTINES(name, ...)                                                             \
    static size_t name##_find(const struct part *part, uint64_t hash)                         \
    {                                                                                         \
        return probe_find(part, hash, (struct probe_steps){__VA_ARGS__});                     \
    }                                                                                         \
    static NO_INLINE void name##_one(const struct table *table, struct lookup *one)           \
    {                                                                                         \
        probe_one(table, one, (struct probe_steps){__VA_ARGS__});                             \
    }                                                                                         \
    static void name##_batch(const struct table *table, struct lookup *lookups, size_t count) \
    {                                                                                         \
        probe_batch(table, lookups, count, (struct probe_steps){__VA_ARGS__});                \
    }                                                                                         \
    static NO_INLINE void name##_one_checked(const struct table *table, struct lookup *one)   \
    {                                                                                         \
        probe_one_checked(table, one, (struct probe_steps){__VA_ARGS__});                     \
    }                                                                                         \
    static void name##_batch_checked(const struct table *table, struct lookup *lookups,       \
                                     size_t count)                                            \
    {                                                                                         \
        probe_batch_checked(table, lookups, count, (struct probe_steps){__VA_ARGS__});        \
    }

#define PROBES(name) \
    .trusting = {name##_one, name##_batch}, .checking = {name##_one_checked, name##_batch_checked}
