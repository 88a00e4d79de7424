/* The life of a run: its steps, their loads, and the verdict on each. */
#pragma once

#include "reload/machine/state.h"

/* Takes a reference to the reload and queues it. Returns NULL when memory has run out. */
struct run *run_new(struct machine *machine, struct reload *reload);

/* The reload's reference must have been handed on. */
void run_free(struct machine *machine, struct run *run);

/* Takes a reference to the configuration. */
void run_set_additions(struct run *run, struct config *config);

/* Whether this is the run that makes the daemon ready. */
static inline bool run_is_first_load(const struct run *run)
{
    return run->reload->trigger == TRIGGER_START && reload_is_full(run->reload);
}

/* Whether a table that the run would cover is being loaded for another. */
bool run_is_blocked(const struct machine *machine, const struct run *run);

/* Gives a waiting run its steps. */
void run_begin(struct machine *machine, struct run *run);

/* Drops the steps and any load under way, so that the run waits again. */
void run_rewind(struct run *run);

/* Ends the run. It has succeeded unless its reload's error is set. */
void run_end(struct machine *machine, struct run *run);

#define run_fail(machine, run, ...) \
    (error_format(&(run)->reload->error, __VA_ARGS__), run_end(machine, run))

/*
 * Puts these plans in use. A run goes on with the new plan if that asks the same of it, and
 * otherwise starts again. `cause` is the run that is being swapped in, or NULL.
 */
void runs_follow_plans(struct machine *machine, struct plan *active, struct plan *wanted,
                       const struct run *cause);

void run_fail_for_memory(struct machine *machine, struct run *run);

/* Returns the step that needs a load or a comparison next, or NULL when all have a verdict. */
struct step *run_next_step(struct run *run);

/* Returns false, and skips the step, if `watch` should not read its file just now. */
bool run_start_load(struct machine *machine, struct run *run, struct step *step,
                    struct load_order *order);

void run_load_finished(struct machine *machine, struct run *run, const struct load_result *result);

/* Gives up on the load that is under way, as if it had failed with this error. */
void run_abandon_load(struct machine *machine, struct run *run, const struct error *error);

/* Makes the run fail for a cause that is no step's. `name` is as for failures_add(). */
void run_hold_back(struct machine *machine, struct run *run, const char *name,
                   const struct error *error);
