/* The columns that `phfctl join` adds, and how a value is written into them. */
#pragma once

#include "base/arena.h"
#include "base/error.h"
#include "source/csv/row.h"
#include "table/columns/cells.h"
#include "table/lookup.h"

/* The name in --columns that stands for the whole value. */
#define WHOLE_VALUE "."

struct added_column {
    struct slice name;
    size_t place; /* among the members of a value that is an object, or the elements of an array */
    bool is_whole, is_left_out;
    struct slice escaped_name; /* for JSON Lines */

    struct stored_cell
        cell; /* in the row that is being written; its text has no data if there is none */
};

/* It starts zeroed. */
struct cells {
    struct buf columns;
    bool is_picked;       /* --columns has named them, so a value may have more */
    bool guards_formulas; /* the user sets this */
    const char *fill;     /* and this, which stands in each cell for a miss, or is NULL */
    size_t guarded;       /* how many cells have been given an apostrophe */

    const struct columns *stored; /* the user sets those of a file's table; else they are `told` */
    struct columns told;
    char kind;         /* the first byte of the blank value */
    struct buf places; /* a struct stored_cell for each place */
    struct arena names;
    struct buf text, whole;
};

/* `blank` is what columns_add_blank() gives. `picked` may be NULL. */
bool cells_choose(struct cells *cells, struct slice blank, const char *picked, struct error *error);

/*
 * Fills the columns from an answer, which must outlive their use. It fails rather than drop a part
 * of it.
 */
bool cells_fill(struct cells *cells, const struct lookup *lookup, struct error *error);

/*
 * These add each column, with the delimiter or a comma in front. A name that the row has gets a
 * number.
 */
void cells_add_names(struct cells *cells, const struct row *header, const struct dialect *dialect,
                     struct buf *out);
bool cells_add_values(struct cells *cells, const struct dialect *dialect, struct buf *out,
                      struct error *error);
void cells_add_members(struct cells *cells, struct slice record, struct buf *out);

/* Adds one cell, in quotes if it needs them. */
void add_cell(struct buf *out, struct slice text, const struct dialect *dialect);

void cells_free(struct cells *cells);
