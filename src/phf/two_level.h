/*
 * The frame of Fredman, Komlós and Szemerédi, for any universal family. The first level is redrawn
 * until the squares of its buckets' sizes add up to less than 4n. A bucket of k keys then gets at
 * least k^2 slots, and is redrawn until its keys stay apart. Either draw succeeds more often than
 * not.
 */
#pragma once

#include "phf/search.h"

#define FKS_SPACE_FACTOR 4

/* One table of either level. */
struct level {
    uint64_t size;
    uint64_t draw; /* a seed that stands for one function of the family */
    uint64_t keys;
    uint64_t offset; /* of a bucket's first slot */
};

struct family {
    uint64_t (*size_for)(uint64_t least, bool first_level);
    uint64_t (*cell)(const struct level *level, uint64_t universe, uint64_t x);
};

struct two_level {
    const struct family *family;
    uint64_t universe; /* a bound on the keys, for the family's use */
    struct level first;
    struct level *buckets; /* first.size of them, owned */
    uint64_t size;         /* the slots of all buckets */
    uint64_t first_draws, second_draws;
};

/* Set f->family and f->universe, and zero the rest. Takes at least one key. */
enum search two_level_solve(struct two_level *f, const uint64_t *keys, size_t count, uint64_t seed);

/* f->size for a number that falls in an empty bucket. */
uint64_t two_level_slot(const struct two_level *f, uint64_t x);

void two_level_free(struct two_level *f);
