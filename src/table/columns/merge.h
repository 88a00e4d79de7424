/* Making one value of the fields of several layers, for `answer = merge`. */
#pragma once

#include "table/columns/projection.h"

/*
 * Set the first two members and zero the rest. A merge keeps its work at the end of a buffer, so
 * another can run between two of its calls.
 */
struct merge {
    const struct columns *columns; /* those of all the layers */
    struct buf *stack;
    size_t start;
    unsigned layers;
    int failure;
};

/* Takes the value of the next layer that has the key, and copies what it needs. */
void merge_add(struct merge *merge, struct stored_value value);

/*
 * Call this if any value was added. The result replaces the contents of `out`. Returns 0 or an
 * errno value.
 */
int merge_finish(struct merge *merge, struct buf *out, struct lookup *lookup);
