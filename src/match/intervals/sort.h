/* Putting rows in the order in which a sweep meets them. */
#pragma once

#include "match/intervals/interval.h"

/* Sorts in place: by where they start, then the wider first, and then by line. */
void sort_rows(struct interval_row *rows, size_t count, unsigned threads);
