/* Counting the types in a table's rows, while their digest is computed. */
#pragma once

#include "base/pair.h"
#include "table/columns/cells.h"

/* Set the first two members and zero the rest. */
struct census {
    const struct columns *columns; /* those by which the rows are stored */
    bool has_literal_keys;

    uint64_t counts[TABLE_COUNTS];
    struct buf of_columns;
    struct buf text;
    bool has_failed; /* for lack of memory */
};

struct slice census_take_json(struct census *census, struct slice key, struct slice value,
                              int weight);

/*
 * Counts the row so many times, which may be -1 or 0. Returns it as it is served, until the next
 * call.
 */
static ALWAYS_INLINE struct pair census_take(struct census *census, struct pair row, int weight)
{
    if (row.json)
        row.value = census_take_json(census, row.key, row.value, weight);
    else
        census->counts[TYPE_STRING] += (uint64_t)weight;
    return row;
}

/* Adds the counts to columns that agree with its own. Returns false if it has failed. */
bool census_report(const struct census *census, struct columns *columns);

void census_free(struct census *census);
