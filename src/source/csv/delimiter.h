/* Finding the delimiter that gives every row the same number of columns. */
#pragma once

#include "source/sample.h"

/* Each of these is empty if there is none. */
struct delimiter_guess {
    struct slice delimiter; /* one that splits most of the rows */
    struct slice rival;     /* another that does as well */
    struct slice runner_up; /* another that splits nearly every row, unevenly */
    bool even;              /* every row has the same number of columns */
    bool no_memory;
};

/* With `skips_comments`, lines that read as comments do not count. */
struct delimiter_guess delimiter_find(const struct sample *sample, bool skips_comments);

/* The delimiter that Excel's first line `sep=;` names, or 0. */
char delimiter_declared(struct slice start);
