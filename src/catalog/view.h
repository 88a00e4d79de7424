/*
 * Everything that is being served, at one moment. A view never changes: a reload makes a new one,
 * which shares what is unchanged, and that is why a swap is atomic. Workers only read views; the
 * loader thread alone makes and frees them and their members.
 */
#pragma once

#include <assert.h>
#include <time.h>

#include "base/counter.h"
#include "catalog/shard.h"
#include "config/token.h"
#include "table/table.h"

#define DIGEST_TEXT_LEN 16 /* hexadecimal digits */

/* One load of one table. */
struct generation {
    unsigned refs;
    struct table *table;
    struct table_info info;
    const char *format;
    time_t loaded_at;
    uint64_t build_time;
    char source[];
};

struct lookup_counters {
    _Alignas(CACHE_LINE) struct counter hits;
    struct counter misses;
};

/* A stamp stands for a file's identity, size and times. */
struct watch {
    uint64_t tried;  /* when it was last loaded, refused or rolled back from */
    uint64_t trying; /* in the reload that is under way */
    uint64_t seen;
    uint64_t seen_since;
};

/* What stays with a table's name from one generation to the next. */
struct table_state {
    unsigned refs;
    struct watch watch;
    struct error last_error; /* empty for none; guarded by loader_lock() */
    size_t workers;
    struct lookup_counters counters[]; /* each worker writes its own */
};

struct table_entry {
    const struct table_config *config;
    struct slice name;
    uint64_t number; /* the generation number that users see */
    struct generation *current, *previous;
    struct table_state *state;
    char digest[DIGEST_TEXT_LEN + 1];
    uint64_t rejected_digest; /* of what was rolled back from, until the next swap; else 0 */
};

struct view {
    atomic_uint refs;
    _Atomic uint64_t stale_since; /* 0 until it holds a generation that the newest view does not */
    struct view *older;

    uint64_t serial;
    bool ready; /* the first load is done; there are no tables before */
    struct config *config;
    struct token read_token, admin_token;
    const struct shard *shard; /* NULL if every key is ours */
    const char *default_table; /* or NULL */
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

/* Returns NULL if no table has this name. */
static inline const struct table_entry *view_find(const struct view *view, struct slice name)
{
    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++)
        if (entry->name.len == name.len && same_bytes(entry->name.data, name.data, name.len))
            return entry;
    return NULL;
}

static inline bool view_owns(const struct view *view, const struct table_entry *entry,
                             struct slice key)
{
    return LIKELY(view->shard == NULL) || shard_owns(view->shard, entry->name.data, key);
}

/*
 * Counts the keys that a Redis or memcached client can reach: the default table's, or else those of
 * all tables.
 */
uint64_t view_reachable_keys(const struct view *view);

uint64_t table_entry_hits(const struct table_entry *entry);
uint64_t table_entry_misses(const struct table_entry *entry);

/*
 * The functions below are for the thread that makes views. Those that return a pointer return NULL
 * when memory has run out.
 */

/* Makes a view with no tables and serial number 0. */
struct view *view_new(struct config *config);

/*
 * Makes the view that follows `before`, with the tables of `config`. Each starts with the
 * generations that it has in `before`, and a new table has none.
 */
struct view *view_after(const struct view *before, struct config *config, size_t workers);

/* Whether every generation that `view` holds is held by `newest` too. */
bool view_is_within(const struct view *view, const struct view *newest);

void view_free(struct view *view);

/* Takes over the table, unless it fails. */
struct generation *generation_new(struct table *table, const char *format, uint64_t build_time,
                                  const char *source);

void generation_unref(struct generation *generation);

/* Makes the generation current, and takes over the caller's reference to it. */
void table_entry_swap(struct table_entry *entry, struct generation *generation, bool keep_previous);
