/* Splitting one row of CSV or TSV into cells. The text is left as it is. */
#pragma once

#include "base/buf.h"

#define MAX_COLUMNS 16384

enum quoting {
    QUOTING_NONE,
    QUOTING_WHOLE_CELLS, /* a cell wholly quoted on one line; other quotes are data */
    QUOTING_RFC4180,
};

struct dialect {
    char delimiter;
    enum quoting quoting;
    bool trim;
};

struct cell {
    struct slice text;
    bool escaped; /* its doubled quotes still have to be made single */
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

enum split row_split(struct row *row, struct slice text, bool ended, struct dialect dialect);

bool row_is_empty(const struct row *row);

void row_free(struct row *row);
