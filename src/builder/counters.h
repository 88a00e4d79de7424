/* What is counted while a table is built. */
#pragma once

#include "base/arena.h"
#include "base/pair.h"
#include "base/slice.h"
#include "table/columns/cells.h"

/* column_counter.c: counting the types in a table's rows, while their digest is computed. */

/* Set the first two members and zero the rest. */
struct column_counter {
    const struct columns *columns; /* those by which the rows are stored */
    bool has_literal_keys;

    uint64_t counts[TABLE_COUNTS];
    struct buf of_columns;
    struct buf text;
    bool has_failed; /* for lack of memory */
};

struct slice column_counter_add_json(struct column_counter *counter, struct slice key,
                                     struct slice value, int weight);

/*
 * Counts the row so many times, which may be -1 or 0. Returns it as it is served, until the next
 * call.
 */
static ALWAYS_INLINE struct pair column_counter_add(struct column_counter *counter, struct pair row,
                                                    int weight)
{
    if (row.json)
        row.value = column_counter_add_json(counter, row.key, row.value, weight);
    else
        counter->counts[TYPE_STRING] += (uint64_t)weight;
    return row;
}

/* Adds the counts to columns that agree with its own. Returns false if it has failed. */
bool column_counter_report(const struct column_counter *counter, struct columns *columns);

void column_counter_free(struct column_counter *counter);

/*
 * key_counter.c: counting distinct keys without keeping them. It takes 16 to 48 bytes for each that
 * it counts.
 */

/* Set `limit` and zero the rest. Counting stops at the limit. */
struct key_counter {
    uint64_t limit;
    uint64_t count;

    uint64_t seed;
    uint64_t *hashes; /* an open-addressed set, where 0 is an empty cell */
    size_t capacity;
    struct arena arena;
};

/* Returns false when memory has run out. */
bool key_counter_add(struct key_counter *counter, struct slice key);

void key_counter_free(struct key_counter *counter);
