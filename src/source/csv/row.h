/* Splitting one row of CSV or TSV into cells. The text is left as it is. */
#pragma once

#include "source/csv/dialect.h"

struct cell {
    struct slice text;
    bool quoted;
    bool escaped; /* its doubled quotes or its backslashes still have to be decoded */
    bool null;    /* it was \N or a database's NULL, and its text is empty */
    bool json;    /* from a database: its text is a number or other JSON */
    bool bytes;   /* from a database: it is a blob, or text that is not UTF-8 */
};

/* All zeros to begin with. Cells point into the text or the row, until the next split. */
struct row {
    struct cell *cells;
    size_t count;
    size_t size;    /* in bytes, with the line end */
    uint64_t lines; /* line ends inside quotes; after a fault, those before it */

    size_t capacity;
    struct buf unescaped;
};

enum split {
    SPLIT_DONE,
    SPLIT_SHORT, /* the row goes on past the text */
    /* A quoted cell goes on past the text, which is an error if the file has ended. */
    SPLIT_OPEN_QUOTE,
    SPLIT_AFTER_QUOTE,
    SPLIT_TOO_WIDE,
    SPLIT_NO_MEMORY,
};

/* A line that is a comment gives a row of one empty cell. */
enum split row_split(struct row *row, struct slice text, bool ended, const struct dialect *dialect);

/* Adds empty cells until the row has `count`. Returns false when memory has run out. */
bool row_pad(struct row *row, size_t count);

bool row_is_empty(const struct row *row);

void row_free(struct row *row);
