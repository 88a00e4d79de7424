/*
 * Work that may block on a file, done on a thread of its own. The loader's thread starts a job and
 * takes its result, and never waits for one. A job that hangs is cancelled and left behind.
 */
#pragma once

#include <pthread.h>

#include "base/error.h"
#include "base/limits.h"
#include "base/list.h"
#include "base/progress.h"

struct job;

struct job_type {
    const char *thread_name;
    void (*work)(struct job *job);   /* on the job's thread */
    void (*poll)(struct job *job);   /* optional: on the loader's, while the job runs */
    void (*finish)(struct job *job); /* on the loader's: passes the result on, and frees the job */
};

/* The first member of each kind of job. Set the first four members and zero the rest. */
struct job {
    const struct job_type *type;
    uint64_t ticket;                /* the state machine's name for it, or 0 */
    bool background;                /* lookups are being served, and come first */
    char table[MAX_TABLE_NAME + 1]; /* what the status shows it to be loading; empty for nothing */

    struct progress progress;
    uint64_t mark;        /* of the progress, when it was last looked at */
    uint64_t progress_at; /* when that last changed */

    LINK_TO(job) link;
    struct job_list *list;
    pthread_t thread;
    atomic_bool done;
};

struct job_list {
    pthread_mutex_t
        lock; /* the loader's thread holds it to change the list, and others to read it */
    LIST_OF(job) jobs;
    void (*on_done)(void *context); /* called on the job's thread */
    void *context;
};

/* On failure the job is not in the list, and is still the caller's. */
bool job_start(struct job_list *list, struct job *job, struct error *error);

/* Notes the progress of the jobs that are running, and finishes those that are done. */
void job_list_poll(struct job_list *list, uint64_t now);

/* Counts the jobs of a type and a table that have been cancelled, but have not ended. */
size_t job_list_count_stuck(const struct job_list *list, const struct job_type *type,
                            const char *table);

/* A file system that never answers would otherwise cost a thread for every attempt. */
#define MAX_STUCK_JOBS 8

/* A load that is under way. */
struct load_status {
    char table[MAX_TABLE_NAME + 1];
    enum phase phase;
    uint64_t rows;
    int percent;         /* -1 if it is not known */
    uint64_t idle_since; /* when it last made progress */
};

/* Describes up to `max` loads, the latest first, and returns how many. Any thread may call it. */
size_t job_list_describe(struct job_list *list, struct load_status *loads, size_t max);
