/* From rows that may nest or overlap to segments, in one sweep. */
#pragma once

#include "base/arena.h"
#include "builder/intervals/sort.h"
#include "table/intervals/segments.h"

struct flatten_input {
    const struct interval_row *rows; /* sorted, and no two with the same ends */
    size_t count;
    bool first_row_wins;
};

/* Two rows that overlap, with neither inside the other, and have different values. */
struct crossing {
    const struct interval_row *first, *second;
};

/*
 * Fills in the segments, whose space must be set, with memory from the arena. On failure the
 * crossing says why, or holds NULL if memory has run out.
 */
bool flatten(const struct flatten_input *input, struct segments *segments, struct arena *arena,
             struct crossing *crossing);
