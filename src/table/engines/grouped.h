/*
 * The engines whose methods can only handle a few keys. A partition is split into small groups with
 * a function each. The index is the groups, then their slots: each a record's offset.
 */
#pragma once

#include "base/random.h"
#include "phf/mincycle.h"
#include "phf/quotient.h"
#include "phf/remainder.h"
#include "table/engines/engine.h"

/* The method's own parameters follow it. */
struct group {
    uint32_t first_slot;
    uint16_t size;
    uint16_t salt; /* a key's number is 64 bits drawn from its hash and this */
};

/* Gives a number's slot. For a number that belongs to no key, it may be past the group's size. */
typedef uint64_t group_slot_fn(const struct group *group, uint64_t number);

/* Sprugnoli's Algorithm Q, on numbers of twelve bits. */
#define KEY_MASK 0xfffU

struct quotient_group {
    struct group group;
    int16_t n, s;
};

static inline struct quotient quotient_of(const struct group *group)
{
    const struct quotient_group *own = (const void *)group;

    return (struct quotient){.n = own->n, .s = own->s};
}

static inline uint64_t quotient_group_slot(const struct group *group, uint64_t number)
{
    struct quotient f = quotient_of(group);

    return quotient_slot(&f, number & KEY_MASK);
}

/* Sprugnoli's remainder reduction, on numbers of 32 bits. */
struct remainder_group {
    struct group group;
    uint8_t d, q, m, n;
};

static inline struct remainder remainder_of(const struct group *group)
{
    const struct remainder_group *own = (const void *)group;

    return (struct remainder){own->d, own->q, own->m, own->n, group->size};
}

static inline uint64_t remainder_group_slot(const struct group *group, uint64_t number)
{
    struct remainder f = remainder_of(group);

    return remainder_slot(&f, (uint32_t)number);
}

/* Sager's mincycle algorithm, on a graph of so many vertices. */
#define VERTICES 32

struct mincycle_group {
    struct group group;
    uint8_t g[VERTICES];
};

static inline const uint8_t *g_of(const struct group *group)
{
    return ((const struct mincycle_group *)(const void *)group)->g;
}

static inline uint64_t mincycle_group_slot(const struct group *group, uint64_t number)
{
    struct triple triple = mincycle_hash_bits(number, group->size, VERTICES);

    return (triple.h0 + g_of(group)[triple.h1] + g_of(group)[triple.h2]) % group->size;
}
