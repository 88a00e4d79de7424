/* The job that writes to publish-dir, for an ACTION_STAGE or an ACTION_PUBLISH. */

#include <stdlib.h>

#include "base/log.h"
#include "config/layers.h"
#include "reload/jobs/jobs.h"
#include "reload/publish_dir.h"

struct publish_job {
    struct job job;
    struct loader_context *context;
    bool only_stages;
    uint64_t reported_mark;
    struct error error;
    struct arena strings;
    struct publications all;
    struct publication tables[]; /* the job has a reference to each table */
};

static void work(struct job *base)
{
    struct publish_job *job = (struct publish_job *)base;
    struct publish_dir *dir = job->context->publish_dir;

    if (job->only_stages)
        publish_dir_prepare(dir, job->all, &base->progress, &job->error);
    else if (!publish_dir_switch(dir, job->all, &base->progress, &job->error) &&
             !base->progress.cancelled)
        log_error("the tables are served, but could not be published: %s", job->error.text);
}

static void report_progress(struct job *base)
{
    struct publish_job *job = (struct publish_job *)base;

    if (base->mark != job->reported_mark)
        machine_publish_progressed(job->context->machine, base->ticket);
    job->reported_mark = base->mark;
}

static void finish(struct job *base)
{
    struct publish_job *job = (struct publish_job *)base;

    machine_publish_finished(job->context->machine, base->ticket, &job->error);
    for (size_t i = 0; i < job->all.count; i++) {
        table_unref(job->tables[i].table);
        table_unref(job->tables[i].previous);
    }
    arena_free(&job->strings);
    free(job);
}

/* Its members are among the job's tables already, unless they have no data. */
static struct table *make_layered(const struct publish_job *job, const struct table_config *options)
{
    struct layers layers;

    layers_describe(options, &layers);
    for (struct layer *member = layers.members; member < layers.members + layers.total; member++)
        for (size_t i = 0; i < job->all.count; i++)
            if (strcmp(job->tables[i].name, member->name) == 0)
                member->table = job->tables[i].table;
    return layers_new(&layers);
}

/* Returns false when memory has run out. */
static bool add_table(struct publish_job *job, const struct published_table *listed,
                      bool has_server_token)
{
    const struct table_config *options = listed->options;
    bool is_layered = options->layers != NULL;

    /* From here on, each job keeps the files of the generations that are served and published. */
    if (!job->only_stages && listed->current != NULL)
        generation_unpin(listed->current);
    if (!listed->is_published || (!is_layered && listed->current == NULL))
        return true;

    struct publication table = {
        arena_strdup(&job->strings, options->name),
        arena_strdup(&job->strings, is_layered ? "" : options->file),
        is_layered ? make_layered(job, options) : table_ref(listed->current->table),
        listed->previous != NULL ? table_ref(listed->previous->table) : NULL,
        config_publishes_privately(options, has_server_token),
    };
    job->tables[job->all.count++] = table;
    job->all.spares += is_layered ? listed->rollbacks : 0;
    return table.name != NULL && table.source != NULL && table.table != NULL;
}

void publish_job_start(struct loader_context *context, const struct action *action)
{
    static const struct job_type type = {"phfd-publish", work, report_progress, finish};
    const struct publish_order *order = &action->publish;
    struct publish_job *job = calloc(1, sizeof *job + order->count * sizeof *job->tables);
    bool good = true;

    if (job == NULL) {
        machine_publish_finished(context->machine, action->ticket,
                                 &(struct error){.text = "out of memory"});
        return;
    }
    job->job = (struct job){&type, .ticket = action->ticket};
    job->context = context;
    job->only_stages = action->kind == ACTION_STAGE;
    job->all.tables = job->tables;
    for (size_t i = 0; good && i < order->count; i++)
        good = add_table(job, &order->tables[i], order->has_server_token) ||
               error_no_memory(&job->error);
    if (!good || !job_start(&context->jobs, &job->job, &job->error))
        finish(&job->job);
}
