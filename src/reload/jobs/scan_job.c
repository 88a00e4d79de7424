#include <stdlib.h>

#include "config/folders.h"
#include "reload/jobs/jobs.h"
#include "reload/load_table.h"
#include "reload/machine/sources/sources.h"

/*
 * A path that does not answer for this long is left out of scans, so that the others are watched.
 */
#define SCAN_TIMEOUT (2 * SECOND)

/*
 * A name may come to be a file without the folder changing, as a link does when its target appears.
 */
#define RELIST_INTERVAL (10 * SECOND)

struct watched {
    struct watched_source source; /* the job has a reference to its configuration */
    struct look look;             /* a source whose stamp is STAMP_BLOCKED is left alone */
};

/* One job is started again and again, for as long as the list of sources stays the same. */
struct scan_job {
    struct job job;
    struct loader_context *context;
    struct scanner *scanner;
    uint64_t sources_serial;
    bool outdated; /* a path that it leaves out has answered at last */

    struct config *config; /* whose folders are listed; NULL while an earlier listing hangs */
    uint64_t folders_stamp, listed_at;
    struct config *found;
    struct error folders_error;

    size_t count;
    struct watched sources[];
};

static void free_job(struct scan_job *job)
{
    if (job == NULL)
        return;
    for (size_t i = 0; i < job->count; i++) {
        config_unref(job->sources[i].source.config);
        free(job->sources[i].look.target);
    }
    config_unref(job->config);
    config_unref(job->found);
    free(job);
}

static void list_folders(struct scan_job *job)
{
    uint64_t stamp = folders_stamp(job->config);

    if (job->listed_at != 0 && stamp == job->folders_stamp &&
        clock_now() < job->listed_at + RELIST_INTERVAL)
        return;
    error_clear(&job->folders_error);
    if ((job->found = config_new(&job->folders_error)) == NULL)
        return;
    folders_list(job->config, job->found, &job->folders_error);
    job->folders_stamp = stamp;
    job->listed_at = clock_now();
}

/*
 * progress->done is the number of the source that it is at. Returns whether a file in a volume has
 * changed.
 */
static bool look_at_all(struct scan_job *job, struct progress *progress)
{
    bool changed = false;

    for (progress->done = 0; progress->done < job->count && !progress->cancelled;
         progress->done++) {
        struct watched *each = &job->sources[progress->done];
        uint64_t before = each->look.observation.stamp;

        if (each->source.table != NULL && before != STAMP_BLOCKED)
            load_look(
                (struct load_input){each->source.table, .is_one_file = each->source.is_one_file},
                &each->look, progress);
        changed |= each->look.observation.stamp != before && each->look.observation.volume.id != 0;
    }
    return changed;
}

static void work(struct job *base)
{
    struct scan_job *job = (struct scan_job *)base;

    /* A volume may have been updated in the middle of a pass, after some of its files were seen. */
    if (look_at_all(job, &base->progress))
        look_at_all(job, &base->progress);
    if (job->config != NULL && job->config->folder_count > 0)
        list_folders(job);
}

static bool is_current(const struct scan_job *job)
{
    return !job->job.progress.cancelled &&
           job->sources_serial == machine_sources_serial(job->context->machine);
}

static void finish(struct job *base)
{
    struct scan_job *job = (struct scan_job *)base;
    struct scanner *scanner = job->scanner;
    struct machine *machine = job->context->machine;

    if (job != scanner->job) {
        if (scanner->job != NULL)
            scanner->job->outdated = true;
        free_job(job);
        return;
    }
    scanner->scanning = false;

    /*
     * New files come first. The observations are then dropped, so that none gets ahead of those
     * files.
     */
    if (job->found != NULL && is_current(job) &&
        !machine_folders_listed(machine, job->found, &job->folders_error))
        job->listed_at = 0;
    config_unref(job->found);
    job->found = NULL;
    if (!is_current(job))
        return;
    for (size_t i = 0; i < machine_source_count(machine); i++)
        machine_file_seen(machine, i, job->sources[i].look.observation);
}

static const struct job_type scan_job_type = {"phfd-watch", work, NULL, finish};

/* A path of NULL stands for the folders, which a scan lists when it is past the last file. */
static bool is_blocked(const struct job_list *list, const char *path)
{
    const struct job *job;

    LIST_EACH (job, &list->jobs, link) {
        if (job->type != &scan_job_type)
            continue;

        const struct scan_job *scan = (const struct scan_job *)job;
        size_t at = job->progress.done;
        const struct table_config *stuck_on =
            at < scan->count ? scan->sources[at].source.table : NULL;
        if (path == NULL ? at >= scan->count
                         : stuck_on != NULL && strcmp(stuck_on->file, path) == 0)
            return true;
    }
    return false;
}

static struct scan_job *new_job(struct scanner *scanner, struct loader_context *context)
{
    size_t count = machine_source_count(context->machine);
    struct scan_job *job = calloc(1, sizeof *job + count * sizeof *job->sources);
    uint64_t last_event = file_events_poll(context->file_events);

    if (job == NULL)
        return NULL;
    for (; job->count < count; job->count++) {
        struct watched_source source = machine_source(context->machine, job->count);
        bool blocked = source.table != NULL && is_blocked(&context->jobs, source.table->file);

        config_ref(source.config);
        job->sources[job->count] =
            (struct watched){source,
                             {context->file_events, last_event,
                              .observation.stamp = blocked ? STAMP_BLOCKED : STAMP_UNKNOWN}};
    }
    if (!is_blocked(&context->jobs, NULL))
        job->config = config_ref(machine_folders(context->machine));
    job->context = context;
    job->scanner = scanner;
    job->sources_serial = machine_sources_serial(context->machine);
    return job;
}

/* Loads ask for the events too, so they are taken even without `watch`. */
static void tend_file_events(struct scanner *scanner, const struct loader_context *context)
{
    const struct machine *machine = context->machine;

    file_events_poll(context->file_events);
    if (scanner->followed_serial == machine_sources_serial(machine))
        return;
    scanner->followed_serial = machine_sources_serial(machine);
    for (size_t i = 0; i < machine_source_count(machine); i++)
        if (machine_source(machine, i).table != NULL)
            file_events_keep(context->file_events, machine_source(machine, i).table->file);
    file_events_drop_others(context->file_events);
}

void scanner_poll(struct scanner *scanner, struct loader_context *context, uint64_t now)
{
    struct scan_job *job = scanner->job;
    bool watching = machine_is_watching(context->machine);
    struct error ignored;

    tend_file_events(scanner, context);
    if (scanner->scanning && now > job->job.progress_at + SCAN_TIMEOUT) {
        job->job.progress.cancelled = true;
        *scanner = (struct scanner){0};
        return;
    }
    if (scanner->scanning || now < scanner->next_scan)
        return;
    if (job != NULL && (!watching || job->outdated ||
                        job->sources_serial != machine_sources_serial(context->machine)))
        scanner_free(scanner);
    scanner->next_scan = now + SCAN_INTERVAL;
    if (!watching || (scanner->job == NULL && (scanner->job = new_job(scanner, context)) == NULL))
        return;
    scanner->job->job = (struct job){.type = &scan_job_type};
    for (size_t i = 0; i < machine_source_count(context->machine); i++)
        scanner->job->sources[i].source = machine_source(context->machine, i);
    scanner->scanning = job_start(&context->jobs, &scanner->job->job, &ignored);
}

void scanner_free(struct scanner *scanner)
{
    free_job(scanner->job);
    scanner->job = NULL;
}
