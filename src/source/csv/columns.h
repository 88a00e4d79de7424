/* Which cells of a row make its key and its value. */
#pragma once

#include "source/csv/internal.h"
#include "source/select.h"

/* All zeros to begin with. */
struct csv_columns {
    size_t count;  /* how many columns every row must have */
    size_t used;   /* any beyond these have no name, and must be empty */
    uint64_t line; /* the line of the row that the columns were chosen from */
    size_t needed; /* how many a row must have for its key and its value */
    bool named;
    bool has_digits; /* as the first row of data has; the user of the columns sets it */
    size_t *order; /* where each column of the first part is in this one; else 0, 1, 2 and so on */
    size_t *keys, *values;
    size_t key_count, value_count;
    bool has_one_key; /* which is one of the row's own cells, as it stands */
    size_t key;       /* the first of `keys` */

    /*
     * A name for each column, which is its number if it has no other. Those of folders come last.
     */
    struct name_list listed;
    const struct slice *names; /* the same */
    struct buf name_text;
    struct cell *widened; /* NULL unless folders add columns; a row's cells, and then theirs */
    struct selector selector;
    const struct cell *cells; /* of the row that is being emitted */

    /* These are NULL without the option `types`. */
    enum declared_type *types; /* for each column */
    struct cell *typed;        /* the row's cells, with those applied */
    struct buf typed_text;
};

/* Whether an option picks a column by name, which implies a header. */
bool csv_columns_are_named(const struct source_options *options);

/* The first name in those options that the row lacks; empty if it has them all. */
struct slice csv_columns_missing(const struct source_options *options, const struct row *row);

/* Settles the columns from the header, or else from the first row. */
bool csv_columns_choose(struct csv_columns *columns, struct reader *reader, const struct row *row,
                        uint64_t line, bool is_header);

/* The same for the names of a database's columns, which are the row's only cells. */
bool csv_columns_choose_by_names(struct csv_columns *columns, struct reader *reader,
                                 struct row *names);

enum repeat {
    REPEAT_NONE,
    REPEAT_SAME,
    REPEAT_REORDERED,
    REPEAT_OTHER, /* it names the key's column, but not only the header's other ones */
};

/* Whether the row is the header again, as in files that were joined. The columns must be named. */
enum repeat csv_columns_repeat_header(const struct csv_columns *columns, const struct row *row);

/* The row must have at least columns->count cells. */
bool csv_columns_emit(struct csv_columns *columns, struct reader *reader, const struct row *row,
                      uint64_t line);

void csv_columns_free(struct csv_columns *columns);
