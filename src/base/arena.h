/*
 * Zeroed memory straight from the kernel, in huge pages where it pays, freed all at once. Unlike
 * malloc's, it really returns to the system. All zeros is an empty arena. Not thread-safe.
 */
#pragma once

#include <stddef.h>

struct arena {
    struct slab *slabs;
    char *next, *end; /* what is left of the newest slab */
    size_t used;
    size_t expected; /* optional: about how much will be asked for in all */
};

/* The block is aligned to a cache line. Returns NULL when memory has run out. */
void *arena_alloc(struct arena *arena, size_t size);

/* Gives back the rest of the newest slab. */
void arena_trim(struct arena *arena);

void arena_free(struct arena *arena);
