/* Warnings about the choice of columns. */
#pragma once

#include "source/csv/columns.h"

/* What a row is like, as far as that tells a header or a title from data. */
struct row_looks {
    bool has_digits;
    bool has_usual_names;
    bool has_lone_cell;
};

struct row_looks row_looks(const struct row *row);

/* The first row has been loaded as data. This warns if it looks like a header or a title. */
void advise_on_first_row(struct reader *reader, uint64_t line, struct row_looks first,
                         struct row_looks second);

/* Looks at the rows in the reader's window. Returns false when memory has run out. */
bool advise_on_key(struct reader *reader, const struct dialect *dialect,
                   const struct csv_columns *columns, const struct row *first);

/* `used` has a bit for each of the first 64 columns that was not empty in some row. */
void advise_on_empty_columns(struct reader *reader, const struct dialect *dialect,
                             const struct csv_columns *columns, uint64_t used);
