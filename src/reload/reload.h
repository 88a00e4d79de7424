/* One reload or rollback: what was asked, and how it went. */
#pragma once

#include <stdatomic.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/limits.h"
#include "table/table.h"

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
    atomic_uint refs;
    struct reload *next; /* in the loader's queue */

    enum trigger trigger;
    bool rollback, dry_run, force;
    struct buf names; /* separated by spaces; none means the configuration and every table */

    /* The loader writes the rest. Others may read it once they have seen `finished`. */
    atomic_bool finished;
    bool ok;
    struct error error;
    char failed_table[MAX_TABLE_NAME + 1]; /* empty unless one table is to blame */
    time_t at;
    uint64_t duration;
    struct change *changes;
    size_t change_count;
};

/*
 * Returns a reload with one reference, or NULL when memory has run out. Any thread may take and
 * drop references.
 */
struct reload *reload_new(enum trigger trigger);
struct reload *reload_ref(struct reload *reload);
void reload_unref(struct reload *reload);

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

void reload_log(const struct reload *reload);
