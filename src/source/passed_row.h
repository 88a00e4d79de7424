/*
 * For a reader that wants each row as it was written, and not its value. Such a reader also gets
 * the rows whose key is empty, missing or too long. It works with one file of CSV, TSV or JSON
 * Lines.
 */
#pragma once

#include "base/error.h"

struct row;
struct dialect;

/* All but the first two members describe the row that is being given, and last until the next. */
struct passed_row {
    bool (*take_header)(void *context, struct error *error); /* the context is the sink's */
    bool has_had_key; /* some record of JSON has had the key's member */

    struct slice text;
    const struct row *cells; /* NULL for JSON, and so is the next */
    const struct dialect *dialect;
    size_t padding; /* how many of the cells were not in the text */
};
