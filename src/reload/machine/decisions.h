/* What the files of the state machine offer each other. */
#pragma once

#include "reload/machine/state.h"

/* run.c: the life of a run, from the queue to its end. */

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

/* steps.c: the load of each table in a run, and the verdict on it. */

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

/* schedule.c: which load comes next. */

/*
 * Takes one step: it concludes a run, begins one, or orders a load. Returns false if there is none
 * to take. If it has ordered a load, action->ticket is not 0.
 */
bool schedule_step(struct machine *machine, struct action *action);

/* swap.c: the changes to what is served. Each is made at once and as a whole, or not at all. */

/*
 * Swaps in the tables of a run whose steps all have a verdict, or fails it. If they must first be
 * staged, it fills in that action instead. Returns false if the run has to wait.
 */
bool swap_conclude(struct machine *machine, struct run *run, struct action *action);

void swap_roll_back(struct machine *machine, struct run *run);

/*
 * additions.c: a reload that names a table which is not served adds it, if the configuration now
 * has it. Nothing else of that configuration takes effect, so no other table can hold this one
 * back. The run has a plan of its own, with only its tables, and starts again if the plans in use
 * change. Once all have loaded, those are replaced by plans that have them too.
 */

bool additions_are_named(const struct machine *machine, const struct reload *reload);

/*
 * Fails the reload for the first table that it names and that is not served. `cause` may be empty.
 */
void additions_refuse(const struct machine *machine, struct reload *reload, const char *cause);

/*
 * Gives the run its plan, or fails its reload. A layered table's members are added to the reload's
 * names.
 */
bool additions_plan(const struct machine *machine, struct run *run);

/* Returns the plan with the run's new tables added, or NULL when memory has run out. */
struct plan *additions_join(const struct machine *machine, const struct run *run,
                            struct plan *plan);

/*
 * mirrors.c: when the state directory and publish-dir are brought up to date, and how long an
 * answer waits for them.
 */

/* Fills in the action if a job for that folder is due. */
bool mirror_next(struct machine *machine, struct mirror *mirror, struct action *action);

void mirror_finished(struct machine *machine, struct mirror *mirror, const struct error *error);

/* Whoever sees that the daemon is ready may open the published files at once. */
bool mirrors_await_first_publication(const struct machine *machine);

/* Stops runs and answers from waiting for a publish-dir that makes no progress. */
void mirrors_time_out(struct machine *machine);

/* Call this when a rollback has ended, whatever its outcome. */
void mirrors_follow_rollback(struct machine *machine, struct run *run);

/* These two are for a run that has ended. The second notes in its answer what a folder lacks. */
bool mirrors_delay_answer(const struct machine *machine, const struct run *run);
void mirrors_report_lag(const struct machine *machine, struct run *run);

/*
 * publication.c: what publish-dir is to hold. Before a run is swapped in, it is staged: every file
 * that its readers will need is written, and so is what any rollback after it would need. If that
 * fails, nothing is swapped. So what is left to do after a swap or a rollback needs no room.
 */

/*
 * Lists the tables as they would be after the run, or as they are if that is NULL. Returns false
 * when memory has run out.
 */
bool publication_order(struct machine *machine, const struct run *run, struct publish_order *order);

/* Whether a run whose steps all have a verdict has yet to be staged. */
bool publication_is_owed(const struct machine *machine, const struct run *run);

/* Returns false if the run has to wait. Otherwise it may have filled in the action. */
bool publication_stage(struct machine *machine, struct run *run, struct action *action);

void publication_staged(struct machine *machine, struct run *run, const struct error *error);

/* Call this as an ACTION_PUBLISH starts, since that removes the files which have been staged. */
void publication_forget_staging(struct machine *machine);

/* markers.c: what is remembered of the marker that says that a table's parts are complete. */

bool marker_has_been_seen(const struct feed *feed);

/* Call this whenever one is there, whatever becomes of the parts. */
void marker_note_seen(struct machine *machine, const struct feed *feed);

/*
 * A job may remove its old parts before their marker, and no file's time shows that. So this fails
 * if there are fewer than there were with the same marker.
 */
bool marker_admits(const struct feed *feed, const struct generation *loaded, struct error *error);

void marker_note_load(struct machine *machine, const struct feed *feed,
                      const struct generation *loaded);

/* polls.c: when a URL is fetched, and what its server is told that we have already. */

bool poll_is_due(const struct feed *feed, uint64_t now);

/* Call this whenever something has been tried for the feed. For a file it means nothing. */
void poll_schedule(struct machine *machine, struct feed *feed);

/* Call this after each fetch, with what it has said about the next. */
void poll_note_refusal(const struct machine *machine, struct feed *feed,
                       struct fetch_refusal refusal);

/* Call this once for each fetch. */
bool poll_distrusts_dates(struct feed *feed);

/* The version that a poll need not look at again. It is all zeros if there is none. */
struct version poll_known_version(const struct feed *feed);
