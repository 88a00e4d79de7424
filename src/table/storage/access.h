/*
 * Reading a table of any kind, plain or not. What these give lies in the workspace, and lasts until
 * its next use. A failure is never taken for a miss or for the end: it sets workspace->failure, and
 * is counted in the table.
 */
#pragma once

#include "table/storage/workspace.h"
#include "table/table.h"

/*
 * A lookup has two steps, so that the reads for many keys and tables can overlap. Between them
 * comes one workspace_read(). The first step takes as many keys as there is room for, and counts
 * them. The second returns false if it has failed. It may leave out the data of a value that is
 * longer than `wanted`.
 */
size_t access_begin_lookups(const struct table *table, struct lookup *lookups, size_t count,
                            struct workspace *workspace);
bool access_end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                       struct workspace *workspace);

/* The row that an index has led to. Returns false if it has failed. */
bool access_row(const struct table *table, struct table_cursor at, struct pair *pair,
                struct workspace *workspace);

/*
 * These do what their namesakes in table.h do, and return false for a failure too. The cursor has
 * then moved past the rows that cannot be read.
 */
bool access_next(const struct table *table, struct table_cursor *cursor, struct pair *pair,
                 struct workspace *workspace);
bool access_seek_row(const struct table *table, struct table_cursor *cursor,
                     struct workspace *workspace);
bool access_has_row_at(const struct table *table, struct table_cursor cursor,
                       struct workspace *workspace);

struct read_failures {
    uint64_t count;
    const char *last; /* its cause in words, or NULL */
};

struct read_failures access_failures(const struct table *table);
