#include "reload/jobs/state_jobs.h"

#include <stdlib.h>

#include "base/log.h"
#include "reload/machine/inspect.h"

struct state_job {
    struct job job;
    struct loader_context *context;
    struct manifest manifest;
    struct reload *first_load;
    struct error error;
};

static void free_job(struct state_job *job)
{
    if (job == NULL)
        return;
    manifest_free(&job->manifest);
    reload_unref(job->first_load);
    free(job);
}

static void restore(struct job *base)
{
    struct state_job *job = (struct state_job *)base;
    const struct loader_context *context = job->context;

    if (context->state_dir != NULL)
        state_dir_restore(context->state_dir, context->first_config, &job->manifest,
                          &base->progress);
}

static void finish_restore(struct job *base)
{
    struct state_job *job = (struct state_job *)base;
    const struct loader_context *context = job->context;

    for (size_t i = 0; i < job->manifest.count; i++)
        machine_restored(context->machine, &job->manifest.records[i]);
    if (!machine_submit(context->machine, job->first_load)) {
        error_format(&job->first_load->error, "out of memory");
        reload_log(job->first_load);
        context->hooks.finished(context->hooks.context, job->first_load, &(struct view){0});
    }
    free_job(job);
}

bool start_first_load(struct loader_context *context, struct error *error)
{
    static const struct job_type type = {"phfd-state", restore, NULL, finish_restore};
    struct state_job *job = calloc(1, sizeof *job);

    if (job == NULL || (job->first_load = reload_new(KIND_RELOAD, TRIGGER_START)) == NULL) {
        free_job(job);
        return error_no_memory(error);
    }
    job->job = (struct job){&type, .table = "[state-dir]"};
    job->context = context;
    if (job_start(&context->jobs, &job->job, error))
        return true;
    free_job(job);
    return false;
}

static void save(struct job *base)
{
    struct state_job *job = (struct state_job *)base;

    if (!state_dir_save(job->context->state_dir, &job->manifest, &base->progress, &job->error) &&
        !base->progress.cancelled)
        log_error("the tables are served, but could not be saved in state-dir: %s",
                  job->error.text);
}

static void finish_save(struct job *base)
{
    struct state_job *job = (struct state_job *)base;

    machine_save_finished(job->context->machine, &job->error);
    free_job(job);
}

static bool list_tables(const struct machine *machine, struct manifest *manifest)
{
    if ((manifest->records = calloc(machine_table_count(machine) + 1, sizeof *manifest->records)) ==
        NULL)
        return false;
    for (; manifest->count < machine_table_count(machine); manifest->count++) {
        struct table_status status = machine_table(machine, manifest->count);

        manifest->records[manifest->count] = *status.record;
        generation_ref(status.record->current);
        generation_ref(status.record->previous);
    }
    return true;
}

void save_job_start(struct loader_context *context, uint64_t task)
{
    static const struct job_type type = {"phfd-state", save, NULL, finish_save};
    struct state_job *job = calloc(1, sizeof *job);
    struct error error = {.text = "out of memory"};

    if (job != NULL && list_tables(context->machine, &job->manifest)) {
        job->job = (struct job){&type, task, .background = true};
        job->context = context;
        if (job_start(&context->jobs, &job->job, &error))
            return;
    }
    machine_save_finished(context->machine, &error);
    free_job(job);
}
