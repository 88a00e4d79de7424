/* What a builder is told, and what it tells back. */
#pragma once

#include "base/progress.h"
#include "builder/duplicates.h"
#include "table/columns/cells.h"
#include "table/layout.h"
#include "table/table.h"

/* encoder.c: turning JSON objects into cells, and finding a table's columns on the way. */

/* It starts zeroed. */
struct encoder {
    struct columns columns; /* without their counts */
    struct buf cells;
    struct buf last_rows; /* for each column, the number of the last row that had it */
    uint64_t row;
};

/*
 * Takes a value that starts with a brace. If it can be stored as cells, it becomes those, until the
 * next call. Returns false when memory has run out.
 */
bool encoder_take(struct encoder *encoder, struct slice *value);

void encoder_free(struct encoder *encoder);

/* Where and in what form a new table is to keep its records. All zeros is directly in memory. */
struct storage_options {
    bool on_disk;
    bool packed;

    /* The table will only be saved, so it is written to a file in any case and keeps no index. */
    bool only_saved;

    /*
     * The table will only be compared with the live one. If it is large and cannot share memory
     * with that, it goes to disk.
     */
    bool only_compared;

    /* Takes the table's file, and the rows that wait to be built. NULL keeps those in memory. */
    const char *folder;
};

static inline bool storage_needs_file(struct storage_options options)
{
    return options.on_disk || options.only_saved;
}

/* The options that a saved table was built with, if it is of this kind. */
static inline struct storage_options storage_like(const struct table_info *saved,
                                                  const struct match *match)
{
    bool applies = saved->match == match;

    return (struct storage_options){applies && saved->on_disk, .packed = applies && saved->packed};
}

struct build_report {
    const char *why_full; /* why the table was built whole; NULL if the live one was patched */

    /*
     * A duplicate key's first line is not known if the live table had that row. This is then the
     * key's hash, and otherwise 0. Building again with the same report finds the line.
     */
    uint64_t suspect;
};

#define OPTIONS_HAVE_CHANGED "its options have changed"
#define COLUMNS_HAVE_CHANGED "its columns have changed"
#define TOO_MUCH_HAS_CHANGED "too much has changed"

/* What the pointers point to must outlive the builder. */
struct build_options {
    const struct match *match;
    struct key_options keys;
    const struct engine *engine;
    enum duplicates duplicates;
    const char
        *value_name; /* of the column that is the whole value; NULL or empty if there is none */
    struct label label;
    struct storage_options storage;
    uint64_t seed; /* the live table's is used instead, if that helps to compare them */
    unsigned threads;
    const char *path;              /* the path that errors name */
    const struct origins *origins; /* NULL if all rows come from there */
    struct progress *progress;

    /* If this has text by the time of builder_finish(), it is the remedy for a duplicate key. */
    const char *duplicate_advice;

    /* Optional, but both or neither: a table to share memory with, which stays as it is. */
    struct table *live;
    struct build_report *report;

    size_t partition_size; /* 0 for the usual. Tests make it small, to get many of them. */
};

/* Each store's own builder starts with this. */
struct builder {
    struct build_options options;
    const struct builder_methods *methods;
    struct encoder encoder;
    bool has_other_columns; /* than the live table has, so the same cells may mean another row */
};

/* These do what the functions in builder.h say, for one store. */
struct builder_methods {
    size_t size;
    bool (*begin)(struct builder *builder); /* fails only for lack of memory */
    enum verdict (*add)(struct builder *builder, const struct pair *pair, uint64_t line,
                        struct error *error);
    struct table *(*finish)(struct builder *builder, struct error *error);
    void (*free)(struct builder *builder); /* frees its members */
};

/* Returns NULL when memory has run out. */
static inline struct table *table_new_for(const struct builder *builder, unsigned partition_bits)
{
    struct table *table = table_new(builder->options.match, partition_bits);

    if (table == NULL || !columns_add_all(&table->columns, &builder->encoder.columns)) {
        table_unref(table);
        return NULL;
    }
    table->label = builder->options.label;
    table->rules = builder->options.keys.rules;
    table->fold_case = builder->options.keys.fold_case;
    return table;
}
