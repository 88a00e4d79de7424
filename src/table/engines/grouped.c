#include "table/engines/grouped.h"

#include <inttypes.h>

#include "table/engines/probe.h"

struct group_method {
    size_t stride; /* the size of a group with its parameters: a multiple of four */
    group_slot_fn *slot;

    /* Checks a group that is not empty, so that slot() is safe to call on it. */
    bool (*is_valid)(const struct group *group);

    /* Says how slot() gets its result. */
    void (*explain)(const struct group *group, uint64_t number, struct buf *out);
};

static ALWAYS_INLINE const struct group *
grouped_group(const struct group_method *method, const struct partition *partition, size_t number)
{
    return (const void *)(partition->index + number * method->stride);
}

static ALWAYS_INLINE const uint32_t *grouped_slots(const struct group_method *method,
                                                   const struct partition *partition)
{
    return (const void *)grouped_group(method, partition, partition->buckets);
}

static ALWAYS_INLINE size_t count_slots(const struct group_method *method,
                                        const struct partition *partition)
{
    return (partition->index_size - partition->buckets * method->stride) / sizeof(uint32_t);
}

static ALWAYS_INLINE bool group_fits(const struct group_method *method,
                                     const struct partition *partition, const struct group *group)
{
    return group->size == 0 ||
           ((size_t)group->first_slot + group->size <= count_slots(method, partition) &&
            method->is_valid(group));
}

/* The group is copied, so that it cannot change between its check and its use. */
static ALWAYS_INLINE const uint32_t *grouped_slot(const struct group_method *method,
                                                  const struct partition *partition, const void *at,
                                                  uint64_t hash)
{
    union {
        struct quotient_group quotient;
        struct remainder_group remainder;
        struct mincycle_group mincycle;
    } copy;
    const struct group *group = memcpy(&copy, at, method->stride);

    if (UNLIKELY(!group_fits(method, partition, group)))
        return &damaged_slot;

    uint64_t slot = group->size > 0 ? method->slot(group, random_nth(hash, group->salt)) : 0;
    return slot < group->size ? &grouped_slots(method, partition)[group->first_slot + slot]
                              : &empty_slot;
}

static bool check(const struct group_method *method, const struct partition *partition,
                  struct record_starts starts)
{
    bool valid = true;

    for (size_t g = 0; valid && g < partition->buckets; g++)
        valid = group_fits(method, partition, grouped_group(method, partition, g));
    return valid && slots_are_valid(grouped_slots(method, partition),
                                    count_slots(method, partition), starts);
}

static size_t explain(const struct group_method *method, const struct partition *partition,
                      uint64_t hash, struct buf *out)
{
    uint32_t number = hash_bucket(hash, partition->buckets);
    const struct group *group = grouped_group(method, partition, number);
    uint64_t bits = random_nth(hash, group->salt);

    buf_printf(out, "group      %" PRIu32 " of %" PRIu32 ", with %u slots\n", number,
               partition->buckets, group->size);
    if (group->size > 0 && group_fits(method, partition, group)) {
        buf_printf(out, "salted     SplitMix64(hash, draw %u) = 0x%016" PRIx64 "\n", group->salt,
                   bits);
        method->explain(group, bits, out);
    }
    return step_from_slot(partition, hash, grouped_slot(method, partition, group, hash)).offset;
}

static bool quotient_is_valid(const struct group *group)
{
    return quotient_of(group).n > 0;
}

static void show_quotient(const struct group *group, uint64_t number, struct buf *out)
{
    struct quotient f = quotient_of(group);

    buf_printf(out, "number     w = %" PRIu64 ", the low 12 bits\n", number & KEY_MASK);
    buf_printf(out, "slot       floor((w %+" PRId64 ") / %" PRId64 ") ", f.s, f.n);
    if (quotient_group_slot(group, number) == UINT64_MAX)
        buf_printf(out, "< 0\n");
    else
        buf_printf(out, "= %" PRIu64 "\n", quotient_group_slot(group, number));
}

static bool remainder_is_valid(const struct group *group)
{
    return remainder_of(group).m > 0 && remainder_of(group).n > 0;
}

static void show_remainder(const struct group *group, uint64_t number, struct buf *out)
{
    struct remainder f = remainder_of(group);

    buf_printf(out, "number     w = %" PRIu32 ", the low 32 bits\n", (uint32_t)number);
    buf_printf(out, "slot       floor(((%u + w * %u) mod %u) / %u) = %" PRIu64 "\n", f.d, f.q, f.m,
               f.n, remainder_group_slot(group, number));
}

static bool mincycle_is_valid(const struct group *group)
{
    return group->size > 0;
}

static void show_mincycle(const struct group *group, uint64_t number, struct buf *out)
{
    struct triple triple = mincycle_hash_bits(number, group->size, VERTICES);

    buf_printf(out, "edge       h0 = %u, h1 = %u, h2 = %u, in a graph of R = %d vertices\n",
               triple.h0, triple.h1, triple.h2, VERTICES);
    buf_printf(out, "slot       (h0 + g(h1) + g(h2)) mod N = (%u + %u + %u) mod %u = %" PRIu64 "\n",
               triple.h0, g_of(group)[triple.h1], g_of(group)[triple.h2], group->size,
               mincycle_group_slot(group, number));
}

/* Defines `name_engine`, in which the method's slot() is inlined. */
#define GROUPED_ENGINE(name, version)                                                           \
    static const struct group_method name##_method = {                                          \
        sizeof(struct name##_group), name##_group_slot, name##_is_valid, show_##name};          \
    static inline const void *name##_first(const struct partition *partition, uint64_t hash,    \
                                           const void *at)                                      \
    {                                                                                           \
        (void)at;                                                                               \
        return grouped_group(&name##_method, partition, hash_bucket(hash, partition->buckets)); \
    }                                                                                           \
    static inline const void *name##_next(const struct partition *partition, uint64_t hash,     \
                                          const void *at)                                       \
    {                                                                                           \
        return grouped_slot(&name##_method, partition, at, hash);                               \
    }                                                                                           \
    static bool name##_fits(const struct partition *partition)                                  \
    {                                                                                           \
        return partition->buckets > 0 &&                                                        \
               partition->buckets * name##_method.stride <= partition->index_size;              \
    }                                                                                           \
    PROBE_ROUTINES(name, name##_first, name##_next, .last = step_from_slot)                     \
    static bool name##_check(const struct partition *partition, struct record_starts starts)    \
    {                                                                                           \
        return check(&name##_method, partition, starts);                                        \
    }                                                                                           \
    static size_t name##_explain(const struct partition *partition, uint64_t hash,              \
                                 struct buf *out)                                               \
    {                                                                                           \
        return explain(&name##_method, partition, hash, out);                                   \
    }                                                                                           \
    const struct engine name##_engine = {#name,                                                 \
                                         version,                                               \
                                         PROBES(name),                                          \
                                         .fits = name##_fits,                                   \
                                         .check = name##_check,                                 \
                                         .explain = name##_explain}

GROUPED_ENGINE(quotient, 1);
GROUPED_ENGINE(remainder, 1);
GROUPED_ENGINE(mincycle, 1);
