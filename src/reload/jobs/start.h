/* Starting each kind of job. */
#pragma once

#include "reload/jobs/context.h"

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
