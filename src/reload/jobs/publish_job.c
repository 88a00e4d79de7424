/* The job that brings publish-dir up to date, for an ACTION_PUBLISH. */
#include "reload/jobs/start.h"

#include <stdlib.h>

#include "base/log.h"
#include "reload/machine/inspect.h"
#include "reload/next_view.h"
#include "reload/publish_dir.h"
#include "table/published.h"

struct publish_job {
    struct job job;
    struct loader_context *context;
    uint64_t reported_mark;
    struct error error;
    struct arena strings;
    size_t count;
    struct publication tables[]; /* the job has a reference to each table */
};

static void work(struct job *base)
{
    struct publish_job *job = (struct publish_job *)base;

    if (!publish_dir_switch(job->context->publish_dir, job->tables, job->count, &base->progress,
                            &job->error))
        log_error("the tables are served, but could not be published: %s", job->error.text);
}

static void report_progress(struct job *base)
{
    struct publish_job *job = (struct publish_job *)base;

    if (base->mark != job->reported_mark)
        machine_publish_progressed(job->context->machine);
    job->reported_mark = base->mark;
}

static void finish(struct job *base)
{
    struct publish_job *job = (struct publish_job *)base;

    machine_publish_finished(job->context->machine, &job->error);
    for (size_t i = 0; i < job->count; i++)
        table_unref(job->tables[i].table);
    arena_free(&job->strings);
    free(job);
}

static const char *keep(struct publish_job *job, const char *text)
{
    char *copy = arena_strdup(&job->strings, text);

    if (copy == NULL)
        (void)error_no_memory(&job->error);
    return copy;
}

/*
 * The view knows whether a token guards the table, which its options may no longer or not yet say.
 */
static void add_table(struct publish_job *job, const struct view *view,
                      const struct table_config *options, const struct generation *previous)
{
    const struct table_entry *entry = view_find(view, slice_of(options->name));
    const struct generation *current = entry != NULL ? entry->current : NULL;

    if (current != NULL && config_publishes_if(options, entry->circle != CIRCLE_OPEN))
        job->tables[job->count++] = (struct publication){
            keep(job, options->name), keep(job, options->file != NULL ? options->file : ""),
            table_ref(current->table), previous != NULL ? published_version(previous->info) : 0};
}

/*
 * From here on, each job keeps the files of the generations that are served, so they need no pins.
 */
static void add_tables(struct publish_job *job, const struct machine *machine,
                       const struct view *view)
{
    const struct config *config = machine_layered_tables(machine);

    for (size_t i = 0; i < machine_table_count(machine); i++) {
        struct table_status status = machine_table(machine, i);

        add_table(job, view, status.options, status.record->previous);
        if (status.record->current != NULL)
            generation_unpin(status.record->current);
    }
    for (size_t i = 0; i < config->layered_count; i++)
        add_table(job, view, &config->layered[i], NULL);
}

/* Only a view has the layered tables, and the first publication comes before the first view. */
void publish_job_start(struct loader_context *context, uint64_t ticket, const struct view *served)
{
    static const struct job_type type = {"phfd-publish", work, report_progress, finish};
    struct view *view = next_view(context, served);
    struct publish_job *job =
        view != NULL ? calloc(1, sizeof *job + view->count * sizeof *job->tables) : NULL;

    if (job == NULL) {
        machine_publish_finished(context->machine, &(struct error){.text = "out of memory"});
    } else {
        job->job = (struct job){&type, .ticket = ticket};
        job->context = context;
        add_tables(job, context->machine, view);
        if (error_is_set(&job->error) || !job_start(&context->jobs, &job->job, &job->error))
            finish(&job->job);
    }
    view_free(view);
}
