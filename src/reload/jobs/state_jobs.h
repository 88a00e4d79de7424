/* The jobs that read and write the state directory. */
#pragma once

#include "reload/jobs/context.h"

/*
 * Gives the machine the saved tables, if there is a state directory, and then submits the first
 * load.
 */
bool start_first_load(struct loader_context *context, struct error *error);

/*
 * Carries out an ACTION_SAVE. The machine hears of the result, even if the job cannot be started.
 */
void save_job_start(struct loader_context *context, uint64_t task);

/* From time to time, this has the saved copies looked for, so that one which is gone is saved
 * again. */
void audit_when_due(struct loader_context *context, uint64_t now);
