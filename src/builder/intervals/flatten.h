/* From rows that may nest or overlap to segments, in one sort and one sweep. */
#pragma once

#include "base/arena.h"
#include "table/intervals/segments.h"

/* A row as it is while a table is built. */
struct interval_row {
    uint128 first, last;
    uint32_t value; /* as values_add() gives it */
    uint32_t line;
};

/* Sorts in place: by where they start, then the wider first, and then by line. */
void sort_rows(struct interval_row *rows, size_t count, unsigned threads);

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
