#include "reload/jobs/job.h"

#include "base/clock.h"
#include "base/threads/threads.h"

static void *run_job(void *context)
{
    struct job *job = context;

    pthread_setname_np(pthread_self(), job->type->thread_name);
    if (job->background)
        thread_enter_background();
    job->type->work(job);
    job->done = true;
    job->list->on_done(job->list->context);
    return NULL;
}

bool job_start(struct job_list *list, struct job *job, struct error *error)
{
    job->list = list;
    job->progress_at = clock_now();
    pthread_mutex_lock(&list->lock);

    int result = thread_start(&job->thread, run_job, job);
    if (result == 0)
        LIST_APPEND(&list->jobs, job, link);
    pthread_mutex_unlock(&list->lock);
    return result == 0 || error_transient(error, "cannot start a thread: %s", strerror(result));
}

void job_list_poll(struct job_list *list, uint64_t now)
{
    struct job *next = list->jobs.first;

    for (struct job *job; (job = next) != NULL;) {
        uint64_t mark = progress_mark(&job->progress);
        bool done = job->done;

        next = job->link.next;
        pthread_mutex_lock(&list->lock);
        if (mark != job->mark)
            job->progress_at = now;
        job->mark = mark;
        if (done)
            LIST_UNLINK(&list->jobs, job, link);
        pthread_mutex_unlock(&list->lock);
        if (done) {
            pthread_join(job->thread, NULL);
            job->type->finish(job);
        } else if (job->type->poll != NULL) {
            job->type->poll(job);
        }
    }
}

size_t job_list_count_stuck(const struct job_list *list, const struct job_type *type,
                            const char *table)
{
    const struct job *job;
    size_t count = 0;

    LIST_EACH (job, &list->jobs, link)
        count += job->type == type && job->progress.cancelled && strcmp(job->table, table) == 0;
    return count;
}

size_t job_list_describe(struct job_list *list, struct load_status *loads, size_t max)
{
    const struct job *job;
    size_t count = 0;

    pthread_mutex_lock(&list->lock);
    LIST_EACH (job, &list->jobs, link) {
        if (count == max || job->table[0] == '\0' || job->progress.cancelled)
            continue;
        loads[count] = (struct load_status){
            .phase = job->progress.phase,
            .rows = job->progress.rows,
            .percent = progress_percent(&job->progress),
            .idle_since = job->progress_at,
        };
        memcpy(loads[count++].table, job->table, sizeof job->table);
    }
    pthread_mutex_unlock(&list->lock);
    return count;
}
