/*
 * Makes an engine of a method that can only handle a few keys, by splitting a part into small
 * groups with a function each. The index is the groups, then their slots: each a record's offset.
 */
#pragma once

#include "base/random.h"
#include "phf/search.h"
#include "table/engines/probe.h"
#include "table/engines/slots.h"

#define MAX_GROUP_KEYS 64

/* The method's own parameters follow it. */
struct group {
    uint32_t first_slot;
    uint16_t size;
    uint16_t salt; /* a key's number is 64 bits drawn from its hash and this */
};

struct group_method {
    unsigned mean_keys;
    size_t stride; /* the size of a group with its parameters: a multiple of four */

    /* Sets the size and the parameters, or gives up on this salt. May reorder the numbers. */
    enum search (*solve)(struct group *group, uint64_t *numbers, size_t count);

    /*
     * Returns a number's slot. For a number that belongs to no key, it may be past the group's
     * size.
     */
    uint64_t (*slot)(const struct group *group, uint64_t number);

    /* Checks a non-empty group from a snapshot, so that slot() is safe to call on it. */
    bool (*is_valid)(const struct group *group);

    /* Says how slot() gets its result. */
    void (*explain)(const struct group *group, uint64_t number, struct buf *out);
};

static ALWAYS_INLINE const struct group *grouped_group(const struct group_method *method,
                                                       const struct part *part, size_t number)
{
    return (const void *)(part->index + number * method->stride);
}

static ALWAYS_INLINE const uint32_t *grouped_slots(const struct group_method *method,
                                                   const struct part *part)
{
    return (const void *)grouped_group(method, part, part->buckets);
}

static ALWAYS_INLINE const uint32_t *grouped_slot(const struct group_method *method,
                                                  const struct part *part,
                                                  const struct group *group, uint64_t hash)
{
    static const uint32_t none = EMPTY_SLOT;
    uint64_t slot = group->size > 0 ? method->slot(group, random_nth(hash, group->salt)) : 0;

    return slot < group->size ? &grouped_slots(method, part)[group->first_slot + slot] : &none;
}

enum build_result grouped_build(const struct group_method *method, struct part_builder *builder);
bool grouped_check(const struct group_method *method, const struct part *part,
                   struct record_starts starts);
size_t grouped_explain(const struct group_method *method, const struct part *part, uint64_t hash,
                       struct buf *out);

/* Defines `name_engine` from a constant struct group_method, whose slot() is then inlined. */
#define GROUPED_ENGINE(name, version, method)                                                      \
    static inline const void *step_to_group(const struct part *part, uint64_t hash,                \
                                            const void *at)                                        \
    {                                                                                              \
        (void)at;                                                                                  \
        return grouped_group(&(method), part, hash_bucket(hash, part->buckets));                   \
    }                                                                                              \
    static inline const void *step_to_slot(const struct part *part, uint64_t hash, const void *at) \
    {                                                                                              \
        return grouped_slot(&(method), part, at, hash);                                            \
    }                                                                                              \
    PROBE_ROUTINES(step_to_group, step_to_slot, step_from_slot)                                    \
    static enum build_result build(struct part_builder *builder)                                   \
    {                                                                                              \
        return grouped_build(&(method), builder);                                                  \
    }                                                                                              \
    static bool check(const struct part *part, struct record_starts starts)                        \
    {                                                                                              \
        return grouped_check(&(method), part, starts);                                             \
    }                                                                                              \
    static size_t explain(const struct part *part, uint64_t hash, struct buf *out)                 \
    {                                                                                              \
        return grouped_explain(&(method), part, hash, out);                                        \
    }                                                                                              \
    const struct engine name##_engine = {#name,      version, build, find,                         \
                                         lookup_one, lookup,  check, explain}
