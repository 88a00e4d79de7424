/* What reading a source gives back: its rows, and an account of how it was understood. */
#pragma once

#include "base/buf.h"
#include "base/findings.h"
#include "base/pair.h"
#include "builder/duplicates.h"
#include "source/reading.h"
#include "table/table.h"

/* What was understood. Complete once the source has been read. */
struct source_info {
    const char *format;
    const char *chosen_by;   /* why that format */
    const char *compression; /* NULL for none */
    const char *archive;     /* the kind of archive that it came out of, or NULL */
    const char *encoding;
    struct file_reading reading; /* its `columns` are in the buffer below */
    struct buf columns;
    struct table_info saved; /* the table that a snapshot was made from; else it has no `match` */
    struct label label;      /* that snapshot's; a table of several has none */
    bool seekable;           /* source_read_at() may be called in any order, on several threads */
    bool is_database; /* it was read in a transaction, so its file may have changed meanwhile */

    /* What the format's own tool does, which is the default for these two options. */
    enum fold fold;
    enum duplicates duplicates;

    /* What the file says about matching. A format may change these until it emits a row. */
    const struct match *match; /* the kind that it implies, or NULL */
    unsigned rules;
    bool is_json_object;      /* its members are the rows */
    bool has_two_key_columns; /* they are emitted as FIRST-LAST */
    bool is_cidr_table;

    uint64_t rows;
    uint64_t skipped;         /* blank lines, comments, titles and headers */
    uint64_t bad_rows;        /* left out under bad-rows = skip */
    uint64_t lost_exceptions; /* how many of those were exceptions */
    bool has_empty_values;
    struct buf layout; /* the delimiter and columns, in words */
    struct findings findings;
    uint64_t last_faulty_line; /* the latest that a warning or a failure is about */

    struct findings absent; /* about each member that the options list and no record has had */

    /* Unless it is empty, this is a better remedy for a duplicate key than the usual one. */
    char duplicate_advice[512];
};

static inline void source_info_free(struct source_info *info)
{
    buf_free(&info->columns);
    buf_free(&info->layout);
    findings_free(&info->absent);
    findings_free(&info->findings);
}

/* Takes one row, which is valid only during the call. */
typedef bool source_sink(void *context, const struct pair *pair, uint64_t line,
                         struct error *error);
