/* Carrying out an ACTION_LOAD. */
#pragma once

#include "reload/jobs/context.h"

/* The machine hears of the result, even if the job cannot be started. */
void load_job_start(struct loader_context *context, uint64_t task, const struct load_order *order);
