/* What reading a source gives back: its rows, and an account of how it was understood. */
#pragma once

#include "base/buf.h"
#include "base/error.h"
#include "base/pair.h"

/* What was understood. Complete once the source has been read. */
struct source_info {
    const char *format;
    const char *chosen_by;   /* why that format */
    const char *compression; /* NULL for none */
    const char *encoding;
    bool snapshot;   /* not rows: read it with source_read_at() */
    bool seekable;   /* source_read_at() may be called in any order, on several threads */
    bool folds_case; /* whether this format ignores letter case by default */
    uint64_t rows;
    uint64_t skipped;  /* blank lines, comments, titles and headers */
    struct buf layout; /* the delimiter and columns, in words */
    struct buf notes;  /* warnings for the user, each ended by a line feed */
};

/* Takes one row, which is valid only during the call. */
typedef bool source_sink(void *context, const struct pair *pair, uint64_t line,
                         struct error *error);
