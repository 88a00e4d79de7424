/* What the rows in a sample are like, under one dialect. */
#pragma once

#include "source/csv/row.h"

/* Set the first three members and zero the rest. */
struct row_walk {
    const struct sample *sample;
    const struct dialect *dialect;
    bool skips_comments; /* even those that dialect_may_be_comment() only suspects */

    size_t offset;
    struct row row;
    enum split split; /* why the walk has ended; SPLIT_DONE if the sample has no more */
};

/* Moves to the next row that is not empty. Call row_free() on the row afterwards. */
bool row_walk_next(struct row_walk *walk);

struct survey {
    size_t first_width, min_width, max_width; /* in columns; all are 0 if there is no row */
    size_t rows, rows_like_first;
    bool even;
    bool no_memory;
};

struct survey survey_rows(const struct sample *sample, const struct dialect *dialect);

struct key_choice {
    size_t rows, distinct; /* how many rows were looked at, and how many values the column has */
    size_t better;         /* a column that is nearly unique where this one is not; else SIZE_MAX */
    bool no_memory;
};

struct key_choice survey_key(const struct sample *sample, const struct dialect *dialect,
                             size_t column, size_t columns);
