/* The jobs that read and write the state directory. */

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "reload/jobs/jobs.h"
#include "reload/machine/inspect.h"
#include "reload/machine/sources/sources.h"

/* The time between two audits, and what each table adds to it. */
#define AUDIT_INTERVAL (2 * SECOND)
#define AUDIT_TIME_PER_TABLE MILLISECOND

struct state_job {
    struct job job;
    struct loader_context *context;
    struct manifest manifest;
    struct reload *first_load;
    struct config *recalled; /* as for state_dir_restore() */
    bool is_whole;
    struct error error;
};

static void free_job(struct state_job *job)
{
    if (job == NULL)
        return;
    manifest_free(&job->manifest);
    reload_unref(job->first_load);
    config_unref(job->recalled);
    free(job);
}

static void restore(struct job *base)
{
    struct state_job *job = (struct state_job *)base;
    const struct loader_context *context = job->context;

    if (context->state_dir != NULL)
        state_dir_restore(context->state_dir, context->first_config, job->recalled, &job->manifest,
                          &base->progress);
}

static void finish_restore(struct job *base)
{
    struct state_job *job = (struct state_job *)base;
    const struct loader_context *context = job->context;

    machine_folders_listed(context->machine, job->recalled, &job->error);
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

    if (job == NULL || (job->first_load = reload_new(KIND_RELOAD, TRIGGER_START)) == NULL ||
        (job->recalled = config_new(error)) == NULL) {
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
        struct table_record *record = &manifest->records[manifest->count];

        *record = record_copy(status.record);
        record->is_included = status.options->is_included;
        record->is_withheld = status.options->publish == CHOICE_NO;
        if (status.error != NULL)
            buf_printf(&manifest->failing, "%s ", status.record->name);
    }
    return true;
}

void save_job_start(struct loader_context *context, uint64_t ticket)
{
    static const struct job_type type = {"phfd-state", save, NULL, finish_save};
    struct state_job *job = calloc(1, sizeof *job);
    struct error error = {.text = "out of memory"};

    if (job != NULL && list_tables(context->machine, &job->manifest)) {
        job->job = (struct job){&type, ticket, .background = true};
        job->context = context;
        if (job_start(&context->jobs, &job->job, &error))
            return;
    }
    machine_save_finished(context->machine, &error);
    free_job(job);
}

static void audit(struct job *base)
{
    struct state_job *job = (struct state_job *)base;

    job->is_whole = state_dir_is_whole(job->context->state_dir, &job->manifest);
}

/*
 * A save since the audit began may have removed a copy that it looked for. That costs one more
 * save.
 */
static void finish_audit(struct job *base)
{
    struct state_job *job = (struct state_job *)base;
    struct loader_context *context = job->context;

    if (!job->is_whole && !base->progress.cancelled)
        machine_copies_lost(context->machine);
    context->audit_at = clock_now() + AUDIT_INTERVAL + job->manifest.count * AUDIT_TIME_PER_TABLE;
    free_job(job);
}

void audit_when_due(struct loader_context *context, uint64_t now)
{
    static const struct job_type type = {"phfd-state", audit, NULL, finish_audit};
    struct error ignored;

    if (context->state_dir == NULL || now < context->audit_at)
        return;
    context->audit_at = now + AUDIT_INTERVAL;

    struct state_job *job =
        machine_save_status(context->machine).saved ? calloc(1, sizeof *job) : NULL;
    if (job != NULL && list_tables(context->machine, &job->manifest)) {
        job->job = (struct job){&type, .background = true};
        job->context = context;
        if (job_start(&context->jobs, &job->job, &ignored)) {
            context->audit_at = UINT64_MAX;
            return;
        }
    }
    free_job(job);
}
