/* What the loader's thread works with. A job's own thread may read only the first group. */
#pragma once

#include "config/arguments.h"
#include "reload/hooks.h"
#include "reload/jobs/job.h"
#include "reload/machine/machine.h"
#include "reload/state/state_dir.h"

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
