/* Carrying out an ACTION_READ_SETTINGS. */
#pragma once

#include "reload/jobs/context.h"

/* The machine hears of the result, even if the job cannot be started. */
void settings_job_start(struct loader_context *context, uint64_t task,
                        const struct settings_order *order);
