/* What the loader shares with its jobs, and how it starts them. */
#pragma once

#include "config/arguments.h"
#include "reload/jobs/job.h"
#include "reload/machine/machine.h"
#include "reload/reload.h"
#include "reload/state/state_dir.h"

/* What the loader's thread works with. A job's own thread may read only the first group. */

struct loader_context {
    const struct arguments *arguments;
    struct config *first_config; /* its options hold where a change needs a restart */
    struct shard *shard;
    size_t workers;
    struct loader_hooks hooks;
    struct state_dir *state_dir;     /* NULL if there is none */
    struct publish_dir *publish_dir; /* likewise */
    struct file_events *file_events;

    struct machine *machine;
    struct job_list jobs;
    uint64_t audit_at;
    struct tokens tokens;
};

/* Starting each kind of job. */

/* These carry out the machine's actions. It hears the result even if no job can be started. */
void load_job_start(struct loader_context *context, uint64_t ticket,
                    const struct load_order *order);
void settings_job_start(struct loader_context *context, uint64_t ticket,
                        const struct settings_order *order);
void save_job_start(struct loader_context *context, uint64_t ticket);
void publish_job_start(struct loader_context *context, const struct action *action);

/*
 * Gives the machine the saved tables, if there is a state directory, and then submits the first
 * load.
 */
bool start_first_load(struct loader_context *context, struct error *error);

/*
 * From time to time, this has the saved copies looked for, so that one which is gone is saved
 * again.
 */
void audit_when_due(struct loader_context *context, uint64_t now);

/*
 * scan_job.c: scanning the watched files at intervals, and telling the state machine what was seen.
 */

#define SCAN_INTERVAL (250 * MILLISECOND)

/* It starts zeroed. */
struct scanner {
    struct scan_job *job; /* NULL until the next scan sets one up */
    bool scanning;
    uint64_t next_scan;
    uint64_t followed_serial; /* of the sources that the file events were last cut down to */
};

/* Starts a scan if one is due, and gives up on one that hangs. */
void scanner_poll(struct scanner *scanner, struct loader_context *context, uint64_t now);

/* Call this once no job is left. */
void scanner_free(struct scanner *scanner);

/* next_view.c: turning the state machine's state into a view that workers can serve. */

/* `before` is the view that it will follow, or NULL. Returns NULL when memory has run out. */
struct view *next_view(const struct loader_context *context, const struct view *before);
