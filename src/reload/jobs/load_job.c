/* The job that loads one table, for an ACTION_LOAD. */

#include <limits.h>
#include <stdlib.h>

#include "base/log.h"
#include "reload/jobs/jobs.h"
#include "reload/load_table.h"
#include "reload/publish_dir.h"
#include "reload/state/pause.h"

struct load_job {
    struct job job;
    struct loader_context *context;
    struct load_order order; /* the job has a reference to each thing in it */
    _Atomic uint64_t stamp;  /* the file's, once the file system has answered */
    bool has_log;            /* its stamp may change at any time, and it is still whole */
    uint64_t reported_mark, reported_stamp;
    struct writer_check writers;
    struct load_result result;
};

static struct load_input input_of(struct load_job *job)
{
    const struct load_order *order = &job->order;

    return (struct load_input){order->table,
                               order->members,
                               job->context->shard,
                               order->live != NULL ? order->live->table : NULL,
                               .place.folder = state_dir_path(job->context->state_dir),
                               .writers = order->ignores_writers ? NULL : &job->writers,
                               .has_had_marker = order->has_had_marker,
                               .is_one_file = order->is_one_file};
}

static struct generation *new_generation(struct load_job *job, const struct file_reading *reading,
                                         const struct findings *warnings, struct file_summary file)
{
    const struct table_config *table = job->order.table;
    struct generation *generation = job->result.generation =
        generation_new(table->file, reading, warnings);

    if (generation == NULL) {
        (void)error_no_memory_for(&job->result.error, table->file);
        return NULL;
    }
    generation->fingerprint = load_fingerprint(table);
    generation->file = file;
    return generation;
}

/* Makes the job's result a generation that has the other's table, and was read in the same way. */
static bool copy_generation(struct load_job *job, const struct generation *other,
                            struct file_summary file)
{
    if (new_generation(job, &other->reading, &other->warnings, file) == NULL)
        return false;
    job->result.generation->bad_rows = other->bad_rows;
    generation_share_table(job->result.generation, other);
    return true;
}

static bool has_stamp(struct load_job *job, uint64_t stamp)
{
    if (job->has_log)
        stamp = job->order.stamp != STAMP_UNKNOWN ? job->order.stamp : job->stamp;
    job->result.stamp = stamp;
    if (job->order.stamp == STAMP_UNKNOWN || job->order.stamp == stamp)
        return true;
    job->result.status = LOAD_UNSETTLED;
    return false;
}

static void note_effort(struct load_job *job, const char *why_full)
{
    const char *path = job->order.table->file;

    job->result.generation->effort =
        (struct effort){why_full != NULL ? BUILT_FULLY : BUILT_INCREMENTALLY, why_full};
    if (why_full == NULL)
        log_info("%s: incremental build", path);
    else if (job->order.live != NULL)
        log_info("%s: full build, because %s", path, why_full);
}

static bool load(struct load_job *job)
{
    const struct table_config *table = job->order.table;
    struct loaded loaded;
    bool good = load_table(input_of(job), &job->job.progress, &loaded, &job->result.error);

    if (good && job->order.live != NULL)
        reading_warn_of_changes(&job->order.live->reading, &loaded.info.reading,
                                &loaded.info.findings);

    /* Someone may have begun to write the file between our look at its path and opening it. */
    good = (loaded.stamp == STAMP_UNKNOWN || has_stamp(job, loaded.stamp)) && good &&
           new_generation(job, &loaded.info.reading, &loaded.info.findings, loaded.file) != NULL;
    if (good) {
        log_info("%s: %s%s%.*s", table->file, loaded.summary.data,
                 loaded.info.layout.len > 0 ? ", " : "", (int)loaded.info.layout.len,
                 buf_slice(&loaded.info.layout).data);
        findings_log(&loaded.info.findings, SEVERITY_NOTE, table->file);
        if (load_upsets_postfix(&loaded, &job->context->first_config->server,
                                job->context->arguments->services))
            log_warning("%s: " EMPTY_VALUES_WARNING, table->file);
        note_effort(job, loaded.report.why_full);
        job->result.generation->bad_rows = loaded.info.bad_rows;
        generation_set_table(job->result.generation, loaded.table, loaded.duration);
        loaded.table = NULL;
    } else if (job->result.status == LOAD_FAILED) {
        findings_log(&loaded.info.findings, SEVERITY_WARNING,
                     table->file); /* they may explain the failure */
    }
    loaded_free(&loaded);
    return good;
}

/*
 * A table that would answer exactly as the live one does is freed at once, in favour of that one.
 */
static bool compare(struct load_job *job)
{
    const struct generation *live = job->order.live;
    struct generation *loaded = job->result.generation;
    struct difference *difference = &job->result.difference;

    if (live == NULL)
        difference->added = loaded->info.keys;
    if (live == NULL || live->table == loaded->table)
        return true;
    if (!table_compare(live->table, loaded->table, state_dir_path(job->context->state_dir),
                       &job->job.progress, difference, &job->result.error))
        return error_in_file(&job->result.error, job->order.table->file);

    /* Mending a table does not change its data, so it must keep the previous generation. */
    if (generation_is_damaged(live) && loaded->info.digest == live->info.digest)
        *difference = (struct difference){0};
    else if (difference->added + difference->removed + difference->changed == 0 &&
             tables_are_alike(loaded->info, live->info))
        generation_share_table(loaded, live);
    return true;
}

/* Fails if the source can be looked at, and no longer has the stamp that was asked for. */
static bool look_first(struct load_job *job)
{
    struct look look = {.events = job->context->file_events};

    load_look(input_of(job), &look, &job->job.progress);
    free(look.target);
    job->has_log = look.observation.has_log;
    job->result.has_marker = look.observation.parts == PARTS_MARKED;
    job->result.volume = look.observation.volume;
    job->stamp = look.observation.stamp;
    return has_stamp(job, look.observation.stamp);
}

/* The machine paces the polls of a running daemon. Only the state directory outlasts a restart. */
static struct news ask_politely(struct load_job *job)
{
    const struct table_config *table = job->order.table;
    const char *folder =
        source_traits(&table->source) & SOURCE_URL ? state_dir_path(job->context->state_dir) : NULL;
    struct news news = {.kind = NEWS_FAILURE};

    if (folder != NULL && job->order.first_load &&
        !pause_admits_start(folder, table, &news.refusal, &job->result.error))
        return news;
    job->order.known.live = job->order.live;
    news = load_ask(input_of(job), job->order.known, &job->job.progress, &job->result.error);
    if (folder != NULL && (news.kind != NEWS_FAILURE || news.refusal.retry_after > 0))
        pause_set(folder, table, news.refusal.retry_after);
    return news;
}

/* Returns true if the job has a generation. */
static bool ask_and_load(struct load_job *job)
{
    struct load_order *order = &job->order;
    struct load_result *result = &job->result;
    struct news news = ask_politely(job);

    result->refusal = news.refusal;
    if ((order->members = news.members) == NULL)
        return false;
    result->has_marker |= news.members->has_marker;
    result->version = news.members->summary.version;
    result->stamp = order->fetch ? result->version.stamp : result->stamp;
    if (news.kind == NEWS_HANDLED)
        result->status = LOAD_KNOWN;
    if (news.kind == NEWS_SERVED && news.members->count > 0)
        log_info("%s: unchanged, so %s", order->table->file,
                 order->first_load ? "the copy in state-dir is served" : "nothing is built");
    if (news.kind != NEWS_CHANGE)
        return news.kind == NEWS_SERVED && copy_generation(job, order->live, news.file);
    if (!order->fetch)
        return load(job);
    result->status = LOAD_FETCHED;
    result->members = members_ref(news.members);
    return false;
}

static bool read_source(struct load_job *job)
{
    struct load_result *result = &job->result;

    if (job->order.table->is_lost)
        return error_set(&result->error,
                         "%s: no file matched include at the start, so the options of table %s are "
                         "not known; reload every table once that folder is mounted",
                         job->order.table->file, job->order.table->name);

    bool read = job->order.members != NULL ? load(job) : look_first(job) && ask_and_load(job);
    members_unref(job->order.members); /* removing a large file takes time */
    job->order.members = NULL;
    if (job->writers.has_found_one && result->status == LOAD_FAILED)
        result->status = LOAD_BEING_WRITTEN;

    /* Another file had taken its place when it was opened. */
    char real_path[PATH_MAX];
    if (job->stamp != STAMP_UNKNOWN && result->stamp != job->stamp &&
        realpath(job->order.table->file, real_path) != NULL)
        result->volume = volume_of(real_path);
    return read;
}

static bool stage(struct load_job *job)
{
    const struct table_config *options = job->order.table;
    struct generation *loaded = job->result.generation;
    struct publication table = {
        options->name, options->file, loaded->table,
        .is_private = config_publishes_privately(options, job->order.has_server_token)};

    if (!job->order.publishes)
        return true;
    loaded->pin = publish_dir_stage(job->context->publish_dir, &table, &job->job.progress,
                                    &job->result.error);
    return loaded->pin != NULL;
}

static void work(struct job *base)
{
    struct load_job *job = (struct load_job *)base;
    const struct generation *loaded = job->order.loaded;

    job->result.status = LOAD_FAILED;

    /*
     * Comparing may change the generation, so it works on a copy of the one that the machine holds.
     */
    if (loaded != NULL ? copy_generation(job, loaded, loaded->file) : read_source(job)) {
        if (loaded != NULL)
            job->result.generation->effort = loaded->effort;
        if (compare(job) && stage(job))
            job->result.status = LOAD_DONE;
    }
}

static void report_progress(struct job *base)
{
    struct load_job *job = (struct load_job *)base;
    uint64_t stamp = job->stamp;

    if (base->mark != job->reported_mark || stamp != job->reported_stamp)
        machine_load_progressed(job->context->machine, base->ticket, stamp);
    job->reported_mark = base->mark;
    job->reported_stamp = stamp;
}

static void finish(struct job *base)
{
    struct load_job *job = (struct load_job *)base;

    machine_load_finished(job->context->machine, base->ticket, &job->result);
    generation_unref(job->result.generation);
    members_unref(job->result.members);
    members_unref(job->order.members);
    generation_unref(job->order.live);
    generation_unref(job->order.loaded);
    config_unref(job->order.config);
    free(job);
}

static const struct job_type load_job_type = {"phfd-loader", work, report_progress, finish};

void load_job_start(struct loader_context *context, uint64_t ticket, const struct load_order *order)
{
    bool stuck =
        job_list_count_stuck(&context->jobs, &load_job_type, order->table->name) >= MAX_STUCK_JOBS;
    struct load_job *job = stuck ? NULL : calloc(1, sizeof *job);

    if (job == NULL) {
        struct load_result result = {.status = LOAD_FAILED};

        (void)error_transient(&result.error, "%s: %s", order->table->file,
                              stuck
                                  ? "earlier loads are still blocked on this file; check its mount"
                                  : "out of memory");
        machine_load_finished(context->machine, ticket, &result);
        members_unref(order->members);
        return;
    }
    job->job = (struct job){&load_job_type, ticket, .background = !order->first_load,
                            .progress.phase = PHASE_READING};
    memcpy(job->job.table, order->table->name, sizeof job->job.table);
    job->context = context;
    job->writers.events = context->file_events;
    job->order = *order;
    config_ref(order->config);
    generation_ref(order->live);
    generation_ref(order->loaded);
    if (!job_start(&context->jobs, &job->job, &job->result.error)) {
        job->result.status = LOAD_FAILED;
        finish(&job->job);
    }
}
