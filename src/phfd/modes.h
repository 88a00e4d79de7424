/* What phfd does with a configuration: serve it, or check it and give advice. */
#pragma once

#include "base/arena.h"
#include "base/buf.h"
#include "config/arguments.h"
#include "config/settings.h"
#include "reload/load_table.h"

/* daemon.c: wires the catalog to the server, and runs them until told to stop. */

/*
 * Blocks the signals that daemon_run() handles. Call it first, since an early SIGHUP would
 * otherwise kill the process.
 */
void daemon_hold_signals(void);

struct daemon_result {
    bool failed;
    bool stuck; /* the loader is blocked in a file, so leave with _exit() */
};

struct daemon_result daemon_run(const struct arguments *arguments, struct config *config);

/* check.c: phfd --check: loads all that the daemon would, and tells what it understood. */

/*
 * Goes on after a table has failed, so that one run reports all failures. `path` is that of the
 * configuration file, or NULL.
 */
bool check_everything(const struct config *config, const struct arguments *arguments);

/*
 * advice.c: trying the options that a load has suggested, so that only those which work are passed
 * on.
 */

/* The options that were seen to work, and what they gave. It starts zeroed. */
struct advice {
    struct table_config table;
    struct loaded loaded; /* without its table */
    uint64_t keys;
    struct arena strings;
};

/*
 * Searches on from a load that has been made with this input. Returns false if no options were
 * found that do better. Call advice_free() whatever the outcome.
 */
bool advice_find(struct advice *advice, struct load_input input, const struct loaded *first,
                 bool has_loaded);

void advice_free(struct advice *advice);

/* suggestion.c: writing a table's options as a user would give them. */

/* Adds those that are set: as flags, each after a space, or else as lines. */
void add_options(const struct table_config *table, bool as_flags, struct buf *out);

/* Adds a [table] section or, with `as_flags`, a command. */
void suggest_table(const struct table_config *table, bool as_flags, struct buf *out);
