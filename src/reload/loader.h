/*
 * The thread that drives the state machine: it feeds it events, and carries out its actions. It
 * leaves all that may block to jobs, so it is always free to answer. No call here waits for a load.
 */
#pragma once

#include "catalog/catalog.h"
#include "config/arguments.h"
#include "reload/jobs/job.h"
#include "reload/reload.h"

#define RELOAD_HISTORY 20

/* Takes a reference to `config`. `arguments` must outlive the loader. */
struct loader *loader_new(const struct arguments *arguments, struct config *config, size_t workers,
                          struct error *error);

/* Starts the thread, and with it the first load. */
bool loader_start(struct loader *loader, const struct loader_hooks *hooks, struct error *error);

/* Cancels the loads that are under way, and fails any other. */
void loader_stop(struct loader *loader);

/*
 * Call this after loader_stop(), once every view has been released. It waits for the state
 * directory to be brought up to date. If a job is blocked on a file, it frees nothing and returns
 * false. That job may still use the hooks and the arguments, so leave with _exit().
 */
bool loader_free(struct loader *loader);

/* Any thread may call the functions below. */

struct catalog *loader_catalog(const struct loader *loader);

bool loader_is_ready(const struct loader *loader);

/* Takes a reference to the request. The `wake` hook is called when it has finished. */
void loader_submit(struct loader *loader, struct reload *reload);

/* Asks for a reload of everything. */
void loader_signal(struct loader *loader);

/* Describes up to `max` of the loads that are under way, the latest first, and returns how many. */
size_t loader_describe_loads(struct loader *loader, struct load_status *loads, size_t max);

/* Dry runs show in `recent`, and are not counted. */
struct reload_record {
    uint64_t succeeded, failed;
    bool busy;
    struct reload *recent[RELOAD_HISTORY]; /* the newest first, then NULL */
};

/* Hold the lock briefly. */
const struct reload_record *loader_lock(struct loader *loader);
void loader_unlock(struct loader *loader);
