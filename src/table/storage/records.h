/*
 * Finding and reading the records of a hashed table, whatever its backing. Keys are as they are
 * stored. Those functions that return an int give 0 or an errno value, and the others note a
 * failure as table.h says.
 */
#pragma once

#include "table/layout.h"
#include "table/storage/storage.h"

/*
 * Whether the engine's own lookups will do, because the records are in memory, have no checksums
 * and are of the present format.
 */
static inline bool records_are_in_memory(const struct table *table)
{
    return table->storage == NULL ||
           (table->storage->file == NULL && !table->storage->checked && !table->storage->is_old);
}

/* Where the only record lies that can have this key. The offset may be NO_RECORD. */
struct position records_locate(const struct table *table, struct slice key);

/* Adds the read that the next function will want, if any. Returns false if there is no room. */
bool records_prepare(const struct table *table, struct slice key, struct workspace *workspace);

/* Looks up one key, and leaves its value packed. A read that was not prepared ends the batch. */
int records_find(const struct table *table, struct lookup *lookup, struct workspace *workspace);

/* Reads and unpacks the row at a position, which moves past it. */
bool records_read(const struct table *table, struct position *at, struct pair *pair,
                  struct workspace *workspace);

/* These are its two steps, for a caller that may not want the value. */
bool records_read_packed(const struct table *table, struct position *at, struct pair *pair,
                         struct workspace *workspace);
bool records_unpack(const struct table *table, struct pair *pair, struct workspace *workspace);

/* Moves to the first row that is not before the position. False if there is none. */
bool records_seek(const struct table *table, struct position *at, struct workspace *workspace);

/* Whether a row starts at the position, which may have come from anywhere. */
bool records_start_at(const struct table *table, struct position at, struct workspace *workspace);

/* Whether the index still leads to this record in memory, which a patch may have left dead. */
bool record_is_live(const struct table *table, size_t number, const char *record);

/*
 * The check that every partition passes before it is served, whether it was built, patched or
 * loaded. It must have so many records from the offset on, and the key of each must lead to it.
 * `partition` is the table's partition of that number, or a copy that has its records in memory.
 * The other partitions need not be in place yet, so threads can verify partitions as they finish
 * them.
 */
bool partition_verify(const struct table *table, size_t number, const struct partition *partition,
                      size_t offset, size_t records);
