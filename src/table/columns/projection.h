/*
 * A projection says what a lookup gives in the place of a row's whole value, such as one of its
 * fields.
 */
#pragma once

#include "base/error.h"
#include "table/columns/cells.h"
#include "table/lookup.h"
#include "table/storage/workspace.h"

/* The failure of a value that would pass MAX_VALUE, or of a merge that would pass MAX_COLUMNS. */
#define TOO_WIDE E2BIG

struct projection;

/*
 * Sets the lookup's value, which may lie in workspace->text, or makes it a miss. Returns 0 or an
 * errno value.
 */
typedef int render_fn(const struct projection *projection, struct stored_value value,
                      struct workspace *workspace, struct lookup *lookup);

/* The first field, or a miss if that is absent or null; and an object with all the fields. */
render_fn render_field, render_object;

/* A column, or a path that starts with one. */
struct field {
    struct slice path;
    size_t column;   /* NO_COLUMN if only an unlisted member can have it */
    size_t name_len; /* how much of the path names the column */
};

/* It belongs to one thread, and to one table, which must outlive its use. */
struct projection {
    render_fn *render;
    unsigned style; /* any number that `render` needs */
    unsigned refs;
    const struct columns *columns;
    size_t count;
    struct field fields[];
};

/* This one leaves the value as it is stored, for a caller that goes through its cells itself. */
extern const struct projection as_stored;

/* Returns false if the table has no such column. A table without rows has any. */
bool field_resolve(const struct columns *columns, struct slice path, struct field *field);

/* Words that failure, with the columns that there are. It does not name the table. */
void field_explain_failure(const struct columns *columns, struct slice path, struct error *error);

/* Every path must resolve, and is copied. Returns NULL when memory has run out. */
struct projection *projection_new(const struct columns *columns, render_fn *render, unsigned style,
                                  const struct slice *paths, size_t count);

/* Both accept NULL. */
struct projection *projection_ref(struct projection *projection);
void projection_unref(struct projection *projection);

/* Finds the cell of each field in turn. Set the first three members and zero the rest. */
struct field_finder {
    const struct projection *projection;
    struct stored_value value;
    struct buf *index; /* with many fields, this gets the row's cells by their columns */
    bool is_indexed;
    int failure;
};

/* Returns false if the field is absent or null, and after a failure. */
bool field_find(struct field_finder *finder, size_t number, struct stored_cell *cell);

/* merge.c: making one value of the fields of several layers, for `answer = merge`. */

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
