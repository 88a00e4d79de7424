/* One reload, rollback or cancel: what was asked, and how it went. */
#pragma once

#include <stdatomic.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/limits.h"
#include "catalog/generation.h"
#include "catalog/view.h"
#include "config/address.h"

enum reload_kind {
    KIND_RELOAD,
    KIND_ROLLBACK,
    KIND_CANCEL,
};

enum trigger {
    TRIGGER_START,
    TRIGGER_SIGNAL,
    TRIGGER_COMMAND,
    TRIGGER_WATCH,
    TRIGGER_POLL,
};

enum change_kind {
    CHANGE_UNCHANGED,
    CHANGE_SWAPPED,
    CHANGE_ADDED,
    CHANGE_REMOVED,
    CHANGE_CANCELLED,
};

struct change {
    char name[MAX_TABLE_NAME + 1];
    enum change_kind kind;
    uint64_t generation; /* being served once this reload is over */
    uint64_t keys;
    struct difference difference;
    struct effort effort;
    struct digest_text before, after;
    bool is_layered; /* only a view knows its generation, so the loader fills that in */
};

/* Who has sent a command. */
struct asker {
    struct endpoint_name peer;
    bool has_user; /* the kernel has told who has the other end */
    uid_t user;
    const char *token; /* "admin", "read" or NULL */
};

struct reload {
    atomic_uint refs;
    struct reload *next; /* in the loader's inbox, and later among the requests merged into one */

    enum reload_kind kind;
    enum trigger trigger;
    struct asker asker; /* if the trigger is a command */
    bool dry_run, force;
    struct buf names;    /* separated by spaces; none means the configuration and every table */
    uint64_t generation; /* for a rollback, the one that was live when it was sent */

    /* The loader writes the rest. Others may read it once they have seen `finished`. */
    atomic_bool finished;
    struct reload *merged_into; /* if this is set, the outcome is in that reload instead */
    bool ok;
    bool lacks_table; /* it has failed because it names a table that is not to be found */
    struct error error;
    struct findings failures; /* the place of each is a table's name */
    struct findings warnings;
    time_t at;
    uint64_t duration;
    struct change *changes;
    size_t change_count;
};

/*
 * Returns a reload with one reference, or NULL when memory has run out. Any thread may take and
 * drop references.
 */
struct reload *reload_new(enum reload_kind kind, enum trigger trigger);
struct reload *reload_ref(struct reload *reload);
void reload_unref(struct reload *reload);

void reload_add_name(struct reload *reload, struct slice name);
bool reload_covers(const struct reload *reload, struct slice name);

static inline bool reload_is_full(const struct reload *reload)
{
    return reload->names.len == 0;
}

/* Whether someone has sent a signal or a command for it. */
static inline bool reload_is_asked_for(const struct reload *reload)
{
    return reload->trigger == TRIGGER_SIGNAL || reload->trigger == TRIGGER_COMMAND;
}

/* Whether one reload can answer both requests. */
bool reload_is_same_work(const struct reload *a, const struct reload *b);

/* Lets those who wait for this reload, or for one that was merged into it, see the outcome. */
void reload_finish(struct reload *reload);

static inline const struct reload *reload_outcome(const struct reload *reload)
{
    return reload->merged_into != NULL ? reload->merged_into : reload;
}

/* These stand in a list of failures where a table's name would. No table can have them. */
#define FAILED_CONFIG "[configuration]"
#define FAILED_SECRETS "[secrets]"
#define FAILED_FOLDERS "[folders]"
#define FAILED_PUBLISH "[publish-dir]"

void failures_add(struct findings *failures, const char *name, const struct error *error);

/* Makes one line of them. It names them all first, since their causes may not all fit. */
void failures_summarize(const struct findings *failures, struct error *summary);

const char *reload_kind_name(enum reload_kind kind);
const char *trigger_name(enum trigger trigger);
const char *change_kind_name(enum change_kind kind);
const char *effort_name(struct effort effort);

void reload_log(const struct reload *reload);

/* What the loader needs from the program that it runs in. */

struct tls_context;

struct loader_hooks {
    void *context;

    /* Loads the certificates. It is called on a thread that may block. */
    struct tls_context *(*load_tls)(const struct server_config *server, struct error *error);

    /*
     * The rest are called on the loader's thread. This one puts certificates to use, or frees them.
     */
    void (*take_tls)(void *context, struct tls_context *tls, bool use);

    /* Tells the workers that there is a new view, or that a reload has finished. */
    void (*wake)(void *context);

    /* Reports a reload or a rollback. If the view is not ready, the first load has failed. */
    void (*finished)(void *context, const struct reload *reload, const struct view *view);
};
