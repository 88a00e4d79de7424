/*
 * Everything that is being served, at one moment. A view never changes: a reload makes a new one,
 * which shares what is unchanged, and that is why a swap is atomic. Workers only read views; the
 * loader thread alone makes and frees them and their members.
 */
#pragma once

#include <assert.h>
#include <limits.h>

#include "base/counter.h"
#include "catalog/generation.h"
#include "catalog/shard.h"
#include "config/token.h"
#include "table/layers.h"

struct lookup_counters {
    _Alignas(CACHE_LINE) struct counter hits;
    struct counter misses;
};

/* What stays with a table's name from one generation to the next. */
struct table_state {
    unsigned refs;
    size_t workers;
    struct lookup_counters counters[]; /* each worker writes its own */
};

/*
 * A hold on one table's memory, which views share for as long as they serve that table. A reply
 * that is still being sent holds the leases of the tables that it borrows from, and no others.
 */
struct lease {
    atomic_uint replies;
    _Atomic uint64_t replaced_at; /* 0 until the newest view no longer serves the table */

    /* Only the thread that makes views uses these. */
    unsigned owners;
    struct table *table;
    struct lease *older;
};

/* Drops one owner's share. It accepts NULL. */
void lease_disown(struct lease *lease);

/*
 * The circle of a table that has no token of its own, and that of one which only the admin may
 * read.
 */
#define CIRCLE_OPEN 0U
#define CIRCLE_CLOSED UINT_MAX

struct table_entry {
    struct slice name;          /* it ends with a NUL */
    struct generation *current; /* NULL for an optional table that has not loaded yet */
    struct table_state *state;
    struct lease *lease;         /* NULL while there is no data */
    const struct shard *shard;   /* NULL unless this daemon holds only some of the table's keys */
    const struct layers *layers; /* NULL unless it is made of other tables */
    struct projection
        *projection;  /* NULL in a view; a copy of the entry has one, to stand for a field */
    unsigned circle;  /* who may read it, as view_circle_of() gives that */
    bool checks_keys; /* table_accepts() may refuse one */
    bool names_rows;  /* a hit is reported with what table_matched() gives */
    bool is_direct;   /* as table.h says */
    uint64_t number;  /* the generation number that users see */
    struct digest_text digest;
    struct digest_text etag; /* the same, unless keys are folded: that changes answers too */

    bool can_roll_back;
    bool rolled_back;  /* a rollback is in force, for it or for one of its layers */
    bool stale;        /* its source has failed, and older data is served */
    bool is_own_error; /* the error is about this table alone */
    char *error;       /* why the table cannot be reloaded, or NULL */
    char name_text[MAX_TABLE_NAME + 1];
};

struct view {
    atomic_uint refs;
    struct view *older;

    uint64_t serial;
    uint64_t used_numbers; /* with state-dir, the highest generation of a table that has gone */
    bool ready;            /* the first load is done; there are no tables before */
    bool may_fail;         /* some table is not direct, and so a lookup may fail */
    bool may_wait;         /* some table is on disk */
    struct tokens tokens;
    const struct shard *shard; /* NULL if every key is ours */
    const char *default_table; /* or NULL */

    uint64_t previous_bytes; /* what the generations that are kept for rollback add */
    uint64_t reload_bytes;   /* about what a reload of every table would take besides */
    char *error;             /* every failure whose cause is still there, or NULL */
    struct {
        bool enabled;
        bool saved;  /* it holds what this view serves */
        char *error; /* why the last attempt to save failed, or NULL */
    } state_dir;

    /* This open-addressed index lies after the tables. A cell holds a position plus one. */
    uint32_t *by_name;
    size_t index_mask;

    size_t count;
    struct table_entry tables[];
};

/* Takes one more reference to a view that the caller has a reference to already. */
static inline struct view *view_ref(struct view *view)
{
    unsigned refs = view->refs++;

    assert(refs > 0);
    return view;
}

const struct table_entry *view_find_in_index(const struct view *view, struct slice name);

/* Returns NULL if no table has this name. A few names are compared faster than one is hashed. */
static inline const struct table_entry *view_find(const struct view *view, struct slice name)
{
    if (UNLIKELY(view->count > 4))
        return view_find_in_index(view, name);
    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++)
        if (entry->name.len == name.len && same_bytes(entry->name.data, name.data, name.len))
            return entry;
    return NULL;
}

/* A Redis or memcached key names a row of the default table or, if there is none, of any table. */
static inline bool view_reaches(const struct view *view, const struct table_entry *entry)
{
    return view->default_table == NULL || strcmp(view->default_table, entry->name.data) == 0;
}

/*
 * The clients that hold one table's token are a circle. It has the same number for all tables with
 * that token, whichever files it came from. This gives CIRCLE_OPEN for a token that no table has.
 */
unsigned view_circle_of(const struct view *view, struct slice token);

static inline bool table_entry_owns(const struct table_entry *entry, struct slice key)
{
    return LIKELY(entry->shard == NULL) || shard_owns(entry->shard, entry->name.data, key);
}

static inline bool table_entry_is_ready(const struct table_entry *entry)
{
    return entry->layers != NULL ? layers_are_loaded(entry->layers) : entry->current != NULL;
}

static inline uint64_t table_entry_keys(const struct table_entry *entry)
{
    return entry->current != NULL ? entry->current->info.keys : 0;
}

static inline uint64_t table_entry_bytes(const struct table_entry *entry)
{
    return entry->current != NULL ? entry->current->info.bytes : 0;
}

static inline struct read_failures table_entry_failures(const struct table_entry *entry)
{
    return entry->current != NULL ? table_failures(entry->current->table)
                                  : (struct read_failures){0};
}

uint64_t table_entry_hits(const struct table_entry *entry);
uint64_t table_entry_misses(const struct table_entry *entry);

/* The functions below are for the thread that makes views. */

/* Makes a view with room for that many tables. Returns NULL when memory has run out. */
struct view *view_new(size_t capacity);

/*
 * Adds a table to a view that has its shard. The table goes on with the counters that it has in
 * `before`. `current` may be NULL. Returns NULL when memory has run out.
 */
struct table_entry *view_add(struct view *view, const struct view *before, const char *name,
                             struct generation *current, size_t workers);

/*
 * Gives the table its circle, in a view that has its tokens. The path may be NULL. If its token has
 * not been read, only the admin reads the table. Returns false when memory has run out.
 */
bool view_guard(struct view *view, struct table_entry *entry, const char *token_file);

/* Frees the view and the error texts in it. */
void view_free(struct view *view);
