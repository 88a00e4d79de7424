/* Putting rows in the order in which a sweep meets them. */
#pragma once

#include "table/intervals/interval.h"

/* A row as it is while a table is built. */
struct interval_row {
    uint128 first, last;
    uint32_t value; /* as values_add() gives it */
    uint32_t line;
};

/* Sorts in place: by where they start, then the wider first, and then by line. */
void sort_rows(struct interval_row *rows, size_t count, unsigned threads);
