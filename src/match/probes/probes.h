/*
 * The store for names and prefixes. Rows are in a hash table. For an asked key, the kind lists the
 * rows that would match it, best first, and those of a whole batch are probed together.
 */
#pragma once

#include "base/limits.h"
#include "match/match.h"

/*
 * Each row has a shape, a number that its kind makes from such things as its length. A candidate
 * is probed only if some row has its shape.
 */
#define MAX_SHAPES (MAX_KEY + 64)

struct shapes {
    uint64_t bits[MAX_SHAPES / 64];
};

/* What a kind may write for one asked key. */
#define PROBE_ROOM (4 * MAX_KEY + 512)

struct probes {
    const struct dictionary *dictionary;
    const struct shapes *shapes;

    struct lookup *asked; /* the lookup that candidates are being listed for */
    size_t count;
    struct lookup candidates[LOOKUP_BATCH];
    struct lookup *owners[LOOKUP_BATCH];
    struct buf *trace; /* NULL unless the lookup is being explained */

    char *free; /* a kind writes candidates here, and moves it past them */
    char text[2 * PROBE_ROOM];
};

/* Probes the candidates that are waiting. */
void probes_flush(struct probes *probes);

static inline bool probes_have_shape(const struct probes *probes, size_t shape)
{
    return probes->shapes->bits[shape / 64] >> shape % 64 & 1;
}

static inline void probes_add(struct probes *probes, struct slice candidate, size_t shape)
{
    if (!probes_have_shape(probes, shape))
        return;
    probes->candidates[probes->count].key = candidate;
    probes->owners[probes->count] = probes->asked;
    if (++probes->count == LOOKUP_BATCH)
        probes_flush(probes);
}

/* A row's key as the hash table holds it. */
struct stored_key {
    struct slice text;
    size_t shape;
    char room[MAX_KEY];
};

struct probe_kind {
    struct match match;

    /* Returns false, with the cause, for a key that no row can have. */
    bool (*store_key)(const struct dictionary_options *options, struct slice key,
                      struct stored_key *stored, struct error *error);

    /* Optional: turns a stored key into what a user would write. */
    struct slice (*show_key)(struct slice stored, struct key_text *room);

    /* Calls probes_add() for each candidate. The key has at most MAX_KEY bytes. */
    void (*list_candidates)(struct probes *probes, struct slice key);
};

extern const struct store probe_store;
