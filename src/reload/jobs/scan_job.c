#include "reload/jobs/scan_job.h"

#include <stdlib.h>

#include "reload/machine/sources.h"
#include "reload/watcher.h"

/*
 * A path that does not answer for this long is left out of scans, so that the others are watched.
 */
#define SCAN_TIMEOUT (2 * SECOND)

/* One job is started again and again, for as long as the list of sources stays the same. */
struct scan_job {
    struct job job;
    struct loader_context *context;
    struct scanner *scanner;
    struct watcher *watcher;
    uint64_t sources_serial;
    bool outdated; /* a path that it leaves out has answered at last */
};

static void free_job(struct scan_job *job)
{
    if (job != NULL)
        watcher_free(job->watcher);
    free(job);
}

static void work(struct job *base)
{
    watcher_scan(((struct scan_job *)base)->watcher, &base->progress);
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
    if (base->progress.cancelled || job->sources_serial != machine_sources_serial(machine))
        return;
    for (size_t i = 0; i < machine_source_count(machine); i++) {
        struct sighting sighting = watcher_sighting(job->watcher, i);

        machine_file_seen(machine, i, sighting.stamp, sighting.whole);
    }
}

static const struct job_type scan_job_type = {"phfd-watch", work, NULL, finish};

static bool is_blocked(const struct job_list *list, const char *path)
{
    const struct job *job;

    LIST_FOREACH (job, &list->jobs, link) {
        const char *stuck_on =
            job->type == &scan_job_type
                ? watcher_path(((const struct scan_job *)job)->watcher, job->progress.done)
                : NULL;

        if (stuck_on != NULL && strcmp(stuck_on, path) == 0)
            return true;
    }
    return false;
}

static struct scan_job *new_job(struct scanner *scanner, struct loader_context *context)
{
    size_t count = machine_source_count(context->machine);
    struct scan_job *job = calloc(1, sizeof *job);
    bool good = job != NULL && (job->watcher = watcher_new(count)) != NULL;

    for (size_t i = 0; good && i < count; i++) {
        const char *path = machine_source_path(context->machine, i);

        good = watcher_add(job->watcher, path, is_blocked(&context->jobs, path));
    }
    if (!good) {
        free_job(job);
        return NULL;
    }
    job->context = context;
    job->scanner = scanner;
    job->sources_serial = machine_sources_serial(context->machine);
    return job;
}

void scanner_poll(struct scanner *scanner, struct loader_context *context, uint64_t now)
{
    struct scan_job *job = scanner->job;
    bool watching = machine_is_watching(context->machine);
    struct error ignored;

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
    scanner->scanning = job_start(&context->jobs, &scanner->job->job, &ignored);
}

void scanner_free(struct scanner *scanner)
{
    free_job(scanner->job);
    scanner->job = NULL;
}
