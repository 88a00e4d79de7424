/* Turning JSON objects into cells, and finding a table's columns on the way. */
#pragma once

#include "table/columns/cells.h"

/* It starts zeroed. */
struct encoder {
    struct columns columns; /* without their counts */
    struct buf cells;
    struct buf last_rows; /* for each column, the number of the last row that had it */
    uint64_t row;
};

/*
 * Takes a value that starts with a brace. If it can be stored as cells, it becomes those, until the
 * next call. Returns false when memory has run out.
 */
bool encoder_take(struct encoder *encoder, struct slice *value);

void encoder_free(struct encoder *encoder);
