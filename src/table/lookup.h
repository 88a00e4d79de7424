/* What goes into a table's lookups and walks, and what comes out of them. */
#pragma once

#include "base/limits.h"
#include "base/slice.h"

/* The most lookups that one call takes. It pays to fill a batch. */
#define LOOKUP_BATCH 64

/* The caller sets the key. The engine's own lookups leave `is_accepted` alone. */
struct lookup {
    struct slice key;
    struct slice value;
    bool json;
    bool found;
    bool is_accepted; /* the lookup has shown in passing that table_accepts() would pass it */

    /* The table notes in these which row has matched. */
    uint8_t leaf; /* in a layered table, whose row that is */
    uint32_t row;
    union {
        const char *row_key;
        const struct segments *row_segments;
        uint64_t member_hits; /* between the two steps of a layered table's lookup */
    };
};

/* Only a table that has not been verified gives this, and table_answer() makes it a failure. */
static inline bool lookup_met_damage(const struct lookup *lookup)
{
    return lookup->found && lookup->value.data == NULL;
}

/*
 * Where a row lies: a partition and an offset in its records or, for intervals, a space and a
 * number.
 */
struct position {
    size_t partition, offset;
};

/* Room for a row's key, where it is not stored as it is written. It has space for "!*" in front. */
struct key_text {
    char text[MAX_KEY + 8];
};

/*
 * It starts zeroed, but for the first two members. A direct table needs no workspace, unless it is
 * projected.
 */
struct table_cursor {
    struct workspace *workspace;
    const struct projection *projection; /* optional */
    struct position at;
    struct key_text key;
};
