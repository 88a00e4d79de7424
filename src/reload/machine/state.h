/* The inside of the state machine, for the files of this folder and of sources/. */
#pragma once

#include "base/list.h"
#include "reload/machine/plan.h"

/* A load that has made no progress for this long lets other reloads go ahead of it. */
#define STALL_TIME SECOND

/* One table's part in a run. */
struct step {
    struct feed *feed;
    enum {
        STEP_TO_LOAD,
        STEP_FETCHED,
        STEP_LOADED, /* it has yet to be compared with what is live now */
        STEP_ADMITTED,
        STEP_KEPT,    /* the table stays as it is, whatever was loaded */
        STEP_SKIPPED, /* the file has not settled, so `watch` will come back to it */
        STEP_FAILED,
    } state;
    sequence_number load;
    uint64_t stamp;
    struct volume volume;
    struct members *members;
    struct generation *loaded;
    struct difference difference;
    uint64_t compared_with; /* a generation number */
    uint64_t due_at;        /* it is not tried again before this */
};

/* A request, from the moment that it is submitted until it is answered. */
struct run {
    LINK_TO(run) link;
    struct reload *reload; /* requests that were merged into it follow it */
    size_t requests;
    sequence_number requested_at; /* the latest of them */
    enum {
        RUN_NEEDS_SETTINGS,
        RUN_WAITING,
        RUN_LOADING,
        RUN_SAVING, /* a rollback has been swapped in, and waits briefly to reach the disk */
        RUN_DONE,
    } stage;
    uint64_t began_at;
    bool worth_recording;

    struct plan *plan; /* set while it is loading, and from the start for a dry run of a new one */
    struct config *additions; /* if it names tables that are not served, this may have them */
    struct step *steps;
    size_t step_count;
    uint64_t open_since; /* when a file was first found open for writing, or 0 */
    bool failed;         /* a step has failed that holds back the rest */

    /* Whether publish-dir has every file that it will need if the run is swapped in. */
    enum {
        NOT_STAGED,
        STAGING,
        STAGED,
    } staging;

    uint64_t ticket; /* the read of settings, the load or the staging that is under way, or 0 */
    struct step *loading; /* that load's step */
    uint64_t task_began_at, progress_at;
    uint64_t save_version;    /* that a rollback waits for */
    uint64_t publish_version; /* that the answer waits for, or 0 */
};

/* A folder that one job at a time brings up to date: the state directory, or publish-dir. */
struct mirror {
    bool enabled;
    uint64_t version; /* rises with every change that the folder must follow */
    uint64_t written, writing;
    uint64_t tried; /* the latest version whose job has ended, well or not */
    uint64_t ticket;
    bool interrupted;
    struct backoff retry;
    struct error error;
};

struct machine {
    uint64_t now;
    uint64_t random;
    sequence_number sequence;
    uint64_t used_numbers; /* a table's first generation has the number after this */
    bool ready, stopping, memory_held;
    bool changed; /* what is served or shown has changed since the last ACTION_SWAP */

    struct config *config; /* the latest that could be read; its [server] section is in force */
    struct plan *active;   /* the tables that are served */
    struct plan *wanted;   /* those of `config`; it differs from `active` until they all load */
    uint64_t sources_serial;
    struct error config_error, secrets_error, folders_error;

    LIST_OF(run) runs; /* in the order of their requests */
    uint64_t watch_paused_until;

    struct mirror save, publish;
    uint64_t publish_progress_at;
    struct buf published; /* the tables of the latest struct publish_order */
    struct error staging_error;
    struct backoff staging_retry;

    struct buf last_tokens; /* for each table, the last that an earlier configuration has named */
    struct arena token_paths;
};

/* The feed that the latest configuration has for this table, or NULL if that drops the table. */
static inline const struct feed *latest_feed(const struct machine *machine, const struct feed *feed)
{
    struct slice name = slice_of(feed_name(feed));

    return machine->wanted == machine->active ? feed : plan_find(machine->wanted, name);
}

/* Whether swapping its run in would give the table what the step has loaded. */
static inline bool step_installs(const struct step *step)
{
    return step->loaded != NULL && step->feed->slot->loaded_by < step->load;
}

/* A fetch goes at its server's pace, and takes neither a core nor much memory. */
static inline bool run_is_fetching(const struct run *run)
{
    return run->loading != NULL && run->loading->state == STEP_TO_LOAD &&
           feed_is_polled(run->loading->feed);
}

/* Returns the version that has the change. */
static inline uint64_t mirror_changed(struct mirror *mirror)
{
    mirror->retry.until = 0;
    return ++mirror->version;
}

/* A job that is under way writes what is no longer wanted, and must not delay this change. */
static inline void mirror_changed_urgently(struct mirror *mirror)
{
    mirror->interrupted = mirror->ticket != 0;
    mirror_changed(mirror);
}

/* Call this after changing a table_record. */
static inline void records_changed(struct machine *machine)
{
    machine->changed = true;
    mirror_changed(&machine->save);
}
