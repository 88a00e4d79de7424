/*
 * An immutable dictionary. Once built it may be read by any number of threads. Keys are split by
 * hash into parts, each with a perfect hash function of its own that the table's engine finds.
 *
 * The functions here that give rows or compare them are for plain tables. storage/ has them for
 * all.
 */
#pragma once

#include "base/buf.h"
#include "base/pair.h"
#include "base/progress.h"
#include "table/fold.h"
#include "table/lookup.h"

struct table;

/* Compares each key with at most one stored key. Takes no lock and allocates nothing. */
void table_lookup(const struct table *table, struct lookup *lookups, size_t count);

/* The table's own copy of a key that has been found, which lies just before its value. */
static inline struct slice table_key_before(struct slice value, size_t key_len)
{
    return (struct slice){value.data - key_len, key_len};
}

struct table_info {
    const char *engine;
    uint64_t keys;
    uint64_t digest; /* of the keys and values alone: neither their order nor the engine counts */
    size_t bytes;    /* of memory */
    enum fold fold_case;
    bool on_disk, packed; /* a table with neither is plain */
    uint64_t disk_bytes;
};

struct table_info table_info(const struct table *table);

/* How many of their bytes two tables have in common, because one was patched from the other. */
size_t table_shared_bytes(const struct table *a, const struct table *b);

/* Visits every entry once, in no useful order. Start with a zeroed cursor. */
struct table_cursor {
    size_t part;
    size_t offset;
};

bool table_next(const struct table *table, struct table_cursor *cursor, struct pair *pair);

/* Whether a row starts at the cursor, which may have come from anywhere. */
bool table_has_row_at(const struct table *table, struct table_cursor cursor);

/* Moves the cursor to the start of the row that table_next() would give. False if there is none. */
bool table_seek_row(const struct table *table, struct table_cursor *cursor);

struct difference {
    uint64_t added, removed, changed;
};

/* The result means nothing if the progress has been cancelled. */
struct difference table_compare(const struct table *before, const struct table *after,
                                struct progress *progress);

/*
 * A table starts with one reference, and is freed with its last. Any thread may take and drop them.
 */
struct table *table_ref(struct table *table);
void table_unref(struct table *table);
