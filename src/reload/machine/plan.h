/*
 * The tables of a configuration, as the machine sees them. A plan has a feed for each table, and a
 * feed leads to a slot. Plans share the feeds whose options are the same, and feeds share the slot
 * of their table's name. So a failure stays with the file and the options that caused it, and the
 * data stays with the name. A plan never changes once it is in use.
 */
#pragma once

#include "reload/machine/sources/watch.h"
#include "reload/machine/types.h"

/* Loads, requests and rollbacks are numbered in one sequence, which tells which came first. */
typedef uint64_t sequence_number;

struct slot {
    unsigned refs;
    struct table_record record;
    uint64_t number;           /* the generation number that users see */
    sequence_number loaded_by; /* the latest load that was committed */
    sequence_number rolled_back_at;
    struct file_summary rejected_file; /* as it was last read, until other data is swapped in */
    bool held_back; /* newer data was loaded for it, and dropped because another table failed */
};

struct feed {
    unsigned refs;
    struct slot *slot;
    struct config *config; /* owns `options` */
    const struct table_config *options;

    bool loading;
    sequence_number latest_load; /* only this one's outcome says anything about the file now */
    sequence_number committed_load;
    struct watch watch;
    struct version fetched; /* the latest */
    uint64_t fetches;
    uint64_t poll_at;
    uint64_t paused_until; /* by its server, which only a signal or a command may overrule */
    bool is_turned_away;   /* the server has found fault with the latest request */
    bool found;            /* by `watch`, in a folder */
    bool is_added;         /* by its name, from a configuration that is newer than the machine's */
    bool refused_by_guard;
    struct error error; /* set while the latest load has failed */
};

struct plan {
    unsigned refs;
    struct config *config; /* for its layered tables, which have no data and so need no feeds */
    struct index by_name;
    size_t count;
    struct feed *feeds[];
};

/*
 * Makes the plan for a configuration, sharing what it can with two others, which may be NULL. If it
 * would be the same as one of them, that one is returned. Returns NULL when memory has run out.
 */
struct plan *plan_for(struct config *config, struct plan *active, struct plan *wanted);

/*
 * Gives a new reference to the feed that one of the two plans has for these options, or else to a
 * new one. Returns NULL when memory has run out.
 */
struct feed *feed_for(struct config *config, const struct table_config *options,
                      const struct plan *active, const struct plan *wanted);
void feed_unref(struct feed *feed);

/*
 * Trades a reference to a plan for one to a copy, in which `feed` has the place of `old`. Either
 * may be NULL, to add a feed or to remove one. Returns NULL when memory has run out, now or before.
 */
struct plan *plan_with(struct plan *plan, const struct feed *old, struct feed *feed);

struct plan *plan_ref(struct plan *plan);
void plan_unref(struct plan *plan);

/* Returns NULL if the plan is NULL or has no such table. */
struct feed *plan_find(const struct plan *plan, struct slice name);

/* Layered ones count too. */
static inline bool plan_has_table(const struct plan *plan, struct slice name)
{
    return plan_find(plan, name) != NULL || config_layered(plan->config, name) != NULL;
}

static inline const char *feed_name(const struct feed *feed)
{
    return feed->slot->record.name;
}

static inline bool feed_is_polled(const struct feed *feed)
{
    return config_is_polled(feed->options);
}

/* Whether its path has been found in a folder, or has been loaded as that of one file. */
static inline bool feed_is_one_file(const struct feed *feed)
{
    const struct generation *latest = record_latest(&feed->slot->record);

    return feed->options->is_from_folder || (latest != NULL && latest->file.parts == 0 &&
                                             strcmp(latest->source, feed->options->file) == 0);
}

/* An optional table that has never had data does not hold back the others when it fails. */
static inline bool feed_is_dispensable(const struct feed *feed)
{
    return feed->options->optional == CHOICE_YES && feed->slot->record.current == NULL;
}
