/*
 * Work for a session that may have to wait for the disk. It runs on a fiber, which pauses at such a
 * read while the worker serves others. So protocols need no state to resume from: to them, the read
 * just takes a while. A task has a worker context of its own, and with it keeps its view.
 */
#pragma once

#include <sys/queue.h>

#include "proto/session.h"

/* What the tasks of one worker share. Open the inbox and zero the rest. */
struct task_pool {
    struct read_inbox inbox; /* gives the owners of the tasks that can go on */
    SLIST_HEAD(, task) spare;
    size_t spare_count;
};

/* Returns NULL when memory has run out. Nothing runs until task_run(). */
struct task *task_new(struct task_pool *pool, struct session *session, void (*work)(void *owner),
                      void *owner);

/*
 * Call this at first, and then each time that the inbox gives the owner. Returns true once the work
 * is done, and the task is then gone.
 */
bool task_run(struct task *task);

/* Finishes a task that is waiting, and has each of its reads fail with this errno value. */
void task_give_up(struct task *task, int cause);

void task_pool_close(struct task_pool *pool);
