/*
 * The store for keys, names and prefixes. Its rows are split by hash into partitions, each with a
 * perfect hash function of its own. For an asked key, the kind lists the rows that would match it,
 * best first, and these candidates are probed together for a whole batch.
 *
 * Each row has a shape, a number that its kind makes from such things as its length. A candidate is
 * probed only if some row has its shape. Snapshots store the shapes, so their numbers never change.
 */
#pragma once

#include "table/layout.h"

/* What a kind may write for one asked key. */
#define CANDIDATE_ROOM (4 * MAX_KEY + 512)

struct candidates {
    const struct table *table;
    struct lookup *asked; /* the lookup that candidates are being listed for */
    size_t count;
    struct lookup list[LOOKUP_BATCH];
    struct lookup *owners[LOOKUP_BATCH];
    struct probing *probing;
    char *free; /* a kind writes candidates here, and moves it past them */
    char text[2 * CANDIDATE_ROOM];
};

/* Probes the candidates that are waiting. */
void candidates_flush(struct candidates *candidates);

/* Leaves CANDIDATE_ROOM bytes free. It may overwrite the text of earlier candidates. */
static inline void candidates_make_room(struct candidates *candidates)
{
    if (candidates->free > candidates->text + CANDIDATE_ROOM) {
        candidates_flush(candidates);
        candidates->free = candidates->text;
    }
}

static inline bool candidates_want(const struct candidates *candidates, size_t shape)
{
    return candidates->table->shapes.bits[shape / 64] >> shape % 64 & 1;
}

static inline void candidates_add(struct candidates *candidates, struct slice key, size_t shape)
{
    if (!candidates_want(candidates, shape))
        return;
    candidates->list[candidates->count].key = key;
    candidates->owners[candidates->count] = candidates->asked;
    if (++candidates->count == LOOKUP_BATCH)
        candidates_flush(candidates);
}

/* Call once every partition is in place. */
void table_seal(struct table *table);

extern const struct store hashed_store;
