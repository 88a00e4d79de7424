/*
 * An immutable table of any kind of matching. Any number of threads may read one together.
 *
 * A table is direct if it lies in memory that has been verified, with its values as they are
 * served. Any other needs a workspace, and reading it may fail. What it gives then lies in the
 * workspace until the next use of that. A failure is never taken for a miss or for the end: it sets
 * workspace->failure, and is counted in the table.
 */
#pragma once

#include "table/columns/projection.h"
#include "table/label.h"
#include "table/match.h"
#include "table/storage/storage.h"
#include "table/storage/workspace.h"

struct table_info {
    const struct match *match;
    const char *engine;
    uint64_t keys;
    uint64_t
        digest;   /* of what decides the answers: neither the rows' order nor the engine counts */
    uint64_t id;  /* random; the same rows may lie in another order in another table */
    size_t bytes; /* of memory */
    enum fold fold_case;
    bool is_direct, on_disk, packed;
    bool has_networks; /* an exact key is like 10.0.0.0/8 */
    bool has_urls;     /* it matches URLs, or one of its layers does */
    uint64_t disk_bytes;
    uint64_t value_name;       /* a hash of the name of the column that is the whole value */
    uint64_t label_hash;       /* of its text, or 0 if that is empty */
    const struct label *label; /* these two live as long as the table */
    const struct columns *columns;
    const struct layers *layers; /* NULL unless it is made of other tables; it then has no engine */
};

struct table_info table_info(const struct table *table);

/* Whether a miss for this key would mean anything. */
bool table_accepts(const struct table *table, struct slice key);

/* False for a name beyond ASCII, in a table of names and a build that cannot convert it. */
bool table_can_read(const struct table *table, struct slice key);

/* Looks keys up in a direct table, whose values live as long as it does. It takes no lock. */
void table_lookup(const struct table *table, struct lookup *lookups, size_t count);

/* A batch of at most LOOKUP_BATCH lookups in tables of any kind. Leave `begun` at 0. */
struct asking {
    struct lookup *lookups;
    size_t count;
    struct workspace *workspace;
    const struct table *table;
    const struct projection *projection; /* without it, a lookup gives the whole value */
    const struct table *const *tables;   /* in the place of `table`: one for each lookup */
    size_t begun;
};

/*
 * Answers one lookup of the batch, and returns false if that has failed. Take them in order, and
 * pass over any. The reads for those that follow are made at the same time, so that they overlap.
 * The projection may change between calls. It may leave out the data of a value that is longer than
 * `wanted`.
 */
bool table_answer(struct asking *asking, size_t number, size_t wanted);

/* The value that a lookup has found with the projection `as_stored`. */
struct stored_value table_stored_value(const struct table *table, const struct lookup *lookup);

/* The key of the row that a lookup has found. It is empty if that can only be the asked key. */
struct slice table_matched(const struct table *table, const struct lookup *lookup,
                           struct key_text *room);

/* Describes each step from the key to its row, a line a step. It may wait for the disk. */
void table_explain(const struct table *table, struct slice key, struct buf *out);

/*
 * Visits every row of a table that is not layered once, in no useful order and in the form that a
 * builder takes. A row that the projection makes a miss has a value with no data. The key is valid
 * until the next call. This function and the next two also return false if a read fails, and the
 * cursor has then moved past the rows that cannot be read.
 */
bool table_next(const struct table *table, struct table_cursor *cursor, struct pair *pair);

/* Gives the position of the cursor's next row, as a number below 2^48. False if no row is left. */
bool table_bookmark(const struct table *table, struct table_cursor *cursor, uint64_t *bookmark);

/* Sets the cursor to a bookmark, which may be any number. False if no row is there. */
bool table_resume(const struct table *table, struct table_cursor *cursor, uint64_t bookmark);

/* Turns a row as the store holds it into the form that table_next() gives, but leaves its cells. */
void table_show_row(const struct table *table, struct pair *pair, struct key_text *room);

struct read_failures {
    uint64_t count;
    const char *last; /* its cause in words, or NULL */
};

struct read_failures table_failures(const struct table *table);

/* How many of their bytes two tables have in common, because one was patched from the other. */
size_t table_shared_bytes(const struct table *a, const struct table *b);

/*
 * A table starts with one reference, and is freed with its last. Any thread may take and drop them.
 */
struct table *table_ref(struct table *table);
void table_unref(struct table *table);
