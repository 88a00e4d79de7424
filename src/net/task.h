/*
 * Work for a session that may have to wait for the disk. It runs on a fiber, which pauses at such a
 * read while the worker serves others. So protocols need no state to resume from: to them, the read
 * just takes a while. A task has a worker context of its own, and with it keeps its view.
 *
 * Large values take room while they are read and sent. A task that needs more than is left waits in
 * line for it.
 */
#pragma once

#include "base/list.h"
#include "base/threads/threads.h"
#include "proto/session.h"

/* What the tasks of one worker share. It starts zeroed. */
struct task_pool {
    struct read_inbox inbox; /* gives the owners of the tasks that can go on */
    size_t room;
    size_t held;     /* by outputs; the caller keeps this figure */
    size_t reserved; /* by tasks */
    LIST_OF(task) line;
    struct task *spare;
    size_t spare_count;
};

/* Returns false with errno set. Call task_pool_close() whatever the outcome. */
bool task_pool_open(struct task_pool *pool, size_t room);

static inline bool task_pool_has_line(const struct task_pool *pool)
{
    return pool->line.first != NULL;
}

static inline bool task_pool_is_crowded(const struct task_pool *pool)
{
    return pool->held + pool->reserved >= pool->room || task_pool_has_line(pool);
}

/* Returns the owner of the first task in line if there is room for it now, or else NULL. */
void *task_pool_next(const struct task_pool *pool);

/* Returns NULL when memory has run out. Nothing runs until task_run(). */
struct task *task_new(struct task_pool *pool, struct session *session, void (*work)(void *owner),
                      void *owner);

/*
 * Call this at first, and then each time that the inbox or the line gives the owner. Returns true
 * once the work is done, and the task is then gone.
 */
bool task_run(struct task *task);

/* The work calls this before it takes so much memory. That covers its next read too. */
void task_reserve(struct task *task, size_t size);

bool task_is_in_line(const struct task *task);

/* Finishes a task that is waiting, and has each of its reads fail with this errno value. */
void task_give_up(struct task *task, int cause);

void task_pool_close(struct task_pool *pool);
