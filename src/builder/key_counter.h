/* Counting distinct keys without keeping them. It takes 16 to 48 bytes for each that it counts. */
#pragma once

#include "base/arena.h"
#include "base/slice.h"

/* Set `limit` and zero the rest. Counting stops at the limit. */
struct key_counter {
    uint64_t limit;
    uint64_t count;

    uint64_t seed;
    uint64_t *hashes; /* an open-addressed set, where 0 is an empty cell */
    size_t capacity;
    struct arena arena;
};

/* Returns false when memory has run out. */
bool key_counter_add(struct key_counter *counter, struct slice key);

void key_counter_free(struct key_counter *counter);
