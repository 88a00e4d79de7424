/* From sorted rows that may nest or overlap to segments, in one sweep. */
#pragma once

#include "base/arena.h"
#include "builder/intervals/rows.h"
#include "table/intervals/segments.h"

struct flatten_input {
    struct rows rows; /* no two have the same ends; their pages are given back as they are read */
    bool first_row_wins;
};

/* Two rows that overlap, with neither inside the other, and have different values. */
struct crossing {
    bool is_found;
    struct interval_row first, second;
};

/* Fills in the segments with memory from the arena. If it finds no crossing, it lacks memory. */
bool flatten(struct flatten_input input, struct segments *segments, struct arena *arena,
             struct crossing *crossing);

/*
 * Moves the buffer's bytes to the start of a block of that size, and frees it. Only a little is
 * ever held twice. Returns NULL when memory has run out.
 */
char *move_to_arena(struct arena *arena, struct buf *buf, size_t size);
