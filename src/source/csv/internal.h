/* What the readers of delimited text share. */
#pragma once

#include "source/csv/dialect.h"
#include "source/csv/row.h"
#include "source/sample.h"

/* delimited.c: reading a file of rows and columns, which is all that CSV and TSV are. */

bool delimited_read(struct reader *reader, const struct dialect *dialect);

/* delimiter.c: finding the delimiter that gives every row the same number of columns. */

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

/* types.c: the option `types`, which says what the text of some cells stands for. */

enum declared_type {
    DECLARED_NOTHING,
    DECLARED_STRING,
    DECLARED_NUMBER,
    DECLARED_BOOLEAN,
    DECLARED_JSON,
};

/*
 * Takes the next NAME:TYPE from the list. A name may have commas and colons. Returns false if there
 * is none.
 */
bool types_take(struct slice *list, struct slice *name, enum declared_type *type);

/*
 * Makes the cell one of that type. Text that has to change is written at *room, which moves past
 * it, and is never longer. Returns NULL, or else what the cell should have been.
 */
const char *types_apply(enum declared_type type, struct cell *cell, char **room);
