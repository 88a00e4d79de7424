/* What a builder is told, and what it tells back. */
#pragma once

#include "base/progress.h"
#include "table/duplicates.h"
#include "table/storage/options.h"
#include "table/table.h"

struct engine;

struct build_report {
    const char *why_full; /* why the table was built whole; NULL if the live one was patched */

    /*
     * A duplicate key's first line is not known if the live table had that row. This is then the
     * key's hash, and otherwise 0. Building again with the same report finds the line.
     */
    uint64_t suspect;
};

#define OPTIONS_HAVE_CHANGED "its options have changed"
#define TOO_MUCH_HAS_CHANGED "too much has changed"

/* What the pointers point to must outlive the builder. */
struct build_options {
    const struct engine *engine;
    enum duplicates duplicates;
    enum fold fold_case;
    struct storage_options storage;
    uint64_t seed; /* the live table's is used instead, if that helps to compare them */
    unsigned threads;
    const char *path; /* the path that errors name */
    struct progress *progress;

    /* If this has text by the time of builder_finish(), it is the remedy for a duplicate key. */
    const char *duplicate_advice;

    /* Optional, but both or neither: a table to share memory with, which stays as it is. */
    struct table *live;
    struct build_report *report;

    size_t part_size; /* 0 for the usual. Tests make it small, to get many parts from few rows. */
};
