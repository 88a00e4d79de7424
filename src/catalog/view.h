/*
 * Everything that is being served, at one moment. A view never changes: a reload makes a new one,
 * which shares what is unchanged, and that is why a swap is atomic. Workers only read views; the
 * loader thread alone makes and frees them and their members.
 */
#pragma once

#include <time.h>

#include "base/counter.h"
#include "catalog/load.h"
#include "catalog/watch.h"
#include "config/token.h"

/* One load of one table. */
struct generation {
    unsigned holders;
    struct table *table;
    struct table_facts facts;
    const char *format;
    time_t loaded_at;
    uint64_t build_time;
    char source[];
};

struct tally_line {
    _Alignas(CACHE_LINE) struct counter hits;
    struct counter misses;
};

/* What stays with a table's name from one generation to the next. */
struct ledger {
    unsigned holders;
    struct watch watch;
    struct error last_error; /* empty for none; under the catalog's lock */
    size_t workers;
    struct tally_line tallies[]; /* each worker writes its own */
};

struct served {
    const struct table_config *config;
    struct slice name;
    uint64_t number; /* users' "generation" */
    struct generation *current, *previous;
    struct ledger *ledger;
    char digest[17];
    uint64_t rejected_digest; /* of what was rolled back from, until the next swap; else 0 */
};

struct view {
    atomic_uint holders;
    _Atomic uint64_t stale_since; /* 0 until it holds a generation that the newest view does not */
    struct view *older;

    uint64_t serial;
    bool ready; /* the first load is done; there are no tables before */
    struct config *config;
    struct token read_token, admin_token;
    const struct shard *shard; /* NULL if every key is ours */
    const char *default_table; /* or NULL */
    size_t count;
    struct served tables[];
};

/* NULL if there is none. */
static inline const struct served *view_find(const struct view *view, struct slice name)
{
    for (const struct served *served = view->tables; served < view->tables + view->count; served++)
        if (served->name.len == name.len && same_bytes(served->name.data, name.data, name.len))
            return served;
    return NULL;
}

static inline bool view_owns(const struct view *view, const struct served *served, struct slice key)
{
    return LIKELY(view->shard == NULL) || shard_owns(view->shard, served->name.data, key);
}

/* The default table's keys, or else every table's. */
uint64_t view_reachable_keys(const struct view *view);

uint64_t served_hits(const struct served *served);
uint64_t served_misses(const struct served *served);

/* The rest is for the loader. These return NULL when memory has run out. */

/* Has no tables, and no successor's serial yet. */
struct view *view_new(struct config *config);

/* The configuration's tables, each as `before` has it; those that are new have no generation. */
struct view *view_after(const struct view *before, struct config *config, size_t workers);

/* Whether every generation that `view` holds is held by `newest` too. */
bool view_is_within(const struct view *view, const struct view *newest);

void view_free(struct view *view);

/* Takes the table out of `loaded`. */
struct generation *generation_new(struct loaded *loaded, const char *source);

void generation_drop(struct generation *generation);

/* Makes the generation current, and takes over the caller's hold on it. */
void served_swap(struct served *served, struct generation *generation, bool keep_previous);
