/* Finding the delimiter that gives every row the same number of columns. */
#pragma once

#include "source/format.h"

struct delimiter_guess {
    char delimiter; /* 0 if none splits most of the rows */
    char rival;     /* another that does as well, or 0 */
    char runner_up; /* another that splits nearly every row, unevenly; or 0 */
    bool even;      /* every row has the same number of columns */
    bool no_memory;
};

struct delimiter_guess delimiter_find(const struct sample *sample);

/* The delimiter that Excel's first line `sep=;` names, or 0. */
char delimiter_declared(struct slice start);
