/*
 * Zeroed memory straight from the kernel, in huge pages where it pays, freed all at once. Unlike
 * malloc's, it really returns to the system. All zeros is an empty arena. Not thread-safe.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct arena {
    struct slab *slabs;
    char *next, *end; /* what is left of the newest slab */
    char *adopted;    /* how far arena_adopt() has filled it */
    size_t used;
    size_t expected; /* optional: about how much will be asked for in all */
};

/* The block is aligned to a cache line. Returns NULL when memory has run out. */
void *arena_alloc(struct arena *arena, size_t size);

/* Copies the string into a block of its own. Returns NULL when memory has run out. */
char *arena_strdup(struct arena *arena, const char *text);

/*
 * Adds the other arena's memory to this one's, and leaves it empty. Neither is used again, except
 * to be adopted or freed.
 */
void arena_merge(struct arena *arena, struct arena *other);

/*
 * Frees a spent arena, but first moves its huge pages into the rest of this one's newest slab,
 * which saves the kernel from clearing new ones. Later blocks are then not zeroed. Returns false
 * when memory has run out.
 */
bool arena_adopt(struct arena *arena, struct arena *spent);

/*
 * Forgets every block. If they came to at most `size` bytes, their pages are used again, and later
 * blocks are not zeroed. About that much is expected next.
 */
void arena_reuse(struct arena *arena, size_t size);

/* Gives back the rest of the newest slab. */
void arena_trim(struct arena *arena);

void arena_free(struct arena *arena);
