/* One reload or rollback: what was asked, and how it went. */
#pragma once

#include "catalog/view.h"
#include "config/arguments.h"

enum trigger {
    TRIGGER_START,
    TRIGGER_SIGNAL,
    TRIGGER_COMMAND,
    TRIGGER_WATCH,
};

enum action {
    ACTION_UNCHANGED,
    ACTION_SWAPPED,
    ACTION_ADDED,
    ACTION_REMOVED,
};

struct change {
    char name[MAX_TABLE_NAME + 1];
    enum action action;
    uint64_t generation; /* being served once this reload is over */
    uint64_t keys;
    struct difference difference;
};

struct reload {
    atomic_uint holders;
    struct reload *next; /* in the catalog's queue */

    enum trigger trigger;
    bool rollback, dry_run, force;
    struct buf names; /* separated by spaces; none means the configuration and every table */

    /* The loader writes the rest. Others may read it once they have seen `finished`. */
    atomic_bool finished;
    bool ok;
    struct error error;
    char culprit[MAX_TABLE_NAME + 1]; /* empty unless one table is to blame */
    time_t at;
    uint64_t duration;
    struct change *changes;
    size_t change_count;
};

/* Held once; NULL when memory has run out. Any thread may hold and drop. */
struct reload *reload_new(enum trigger trigger);
struct reload *reload_hold(struct reload *reload);
void reload_drop(struct reload *reload);

void reload_add_name(struct reload *reload, struct slice name);
bool reload_covers(const struct reload *reload, struct slice name);

/* Tokens and certificates are read when someone asks for a reload, never of our own accord. */
static inline bool reload_reads_secrets(const struct reload *reload)
{
    return !reload->rollback &&
           (reload->trigger == TRIGGER_SIGNAL || reload->trigger == TRIGGER_COMMAND);
}

const char *trigger_name(enum trigger trigger);
const char *action_name(enum action action);

/* What a reload works with. It outlives them all. */
struct workbench {
    const struct arguments *arguments;
    struct config *first_config; /* whose options hold where a change needs a restart */
    size_t workers;
    struct progress progress;
};

/* Does all but the swap: returns the view that should follow `current`, or NULL. May block. */
struct view *reload_prepare(struct reload *reload, const struct view *current,
                            struct workbench *bench);

void reload_log(const struct reload *reload);
