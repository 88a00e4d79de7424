/*
 * When the state directory and publish-dir are brought up to date, and how long an answer waits for
 * them.
 */
#pragma once

#include "reload/machine/state.h"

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
