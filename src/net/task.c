#include "net/task.h"

#include <errno.h>
#include <stdlib.h>

#include "base/threads/threads.h"

#define MAX_SPARE_TASKS 64

/* Even reading the page cache takes a while. After so many pages, other clients get their turns. */
#define PAGES_PER_TURN 256

/* So much memory needs no reservation. */
#define SMALL (512 * KIB)

struct task {
    struct task *next_spare;
    LINK_TO(task) place_in_line;
    struct task_pool *pool;
    struct fiber *fiber;

    struct session *session;
    struct worker_context *home; /* the session's own */
    void (*work)(void *owner);
    void *owner;

    bool is_done;
    bool holds_view;
    bool is_in_line;
    bool has_reserved_ahead;
    size_t reserved;
    int given_up; /* an errno value, or 0 */
    size_t pages; /* read since it last paused */
    struct worker_context context;
};

static void pause_task(struct task *task)
{
    const struct counter *requests = &task->session->counts->requests;
    uint64_t before = counter_get(requests);

    if (!task->holds_view)
        view_ref(task->context.view);
    task->holds_view = true;
    fiber_pause(task->fiber);
    task->context.requests_before += counter_get(requests) - before; /* other sessions' */
}

static void set_reserved(struct task *task, size_t size)
{
    task->pool->reserved = task->pool->reserved - task->reserved + size;
    task->reserved = size;
}

void task_reserve(struct task *task, size_t size)
{
    struct task_pool *pool = task->pool;

    set_reserved(task, 0);
    task->has_reserved_ahead = true;
    if (size <= SMALL || task->given_up != 0)
        return;
    if (task_pool_is_crowded(pool)) {
        LIST_APPEND(&pool->line, task, place_in_line);
        task->is_in_line = true;
        pause_task(task);
        task->is_in_line = false;
        LIST_UNLINK(&pool->line, task, place_in_line);
    }
    set_reserved(task, size);
    task->context.is_crowded = false;
}

bool task_is_in_line(const struct task *task)
{
    return task->is_in_line;
}

void *task_pool_next(const struct task_pool *pool)
{
    const struct task *first = pool->line.first;

    return first != NULL && pool->held + pool->reserved < pool->room ? first->owner : NULL;
}

static int read_or_pause(void *context, struct read_batch **batch)
{
    struct task *task = context;

    if (!task->has_reserved_ahead)
        task_reserve(task, (*batch)->bytes.len);
    task->has_reserved_ahead = false;
    if (task->given_up != 0)
        return task->given_up;
    task->pages += (*batch)->count + (*batch)->bytes.len / DISK_PAGE;
    if (task->pages <= PAGES_PER_TURN && reads_try(*batch))
        return 0;
    if (!reads_submit(*batch, &task->pool->inbox, task->owner))
        return ENOMEM;
    pause_task(task);
    if (task->given_up != 0) {
        reads_abandon(*batch);
        *batch = NULL;
    }
    return task->given_up;
}

static void do_work(void *context)
{
    struct task *task = context;

    task->work(task->owner);
    task->is_done = true;
}

static struct task *take_task(struct task_pool *pool)
{
    struct task *task = pool->spare;

    if (task != NULL) {
        pool->spare = task->next_spare;
        pool->spare_count--;
        return task;
    }

    /* Most of it is the room for a request's words, which need not be touched. */
    if ((task = malloc(sizeof *task)) == NULL)
        return NULL;
    memset(task, 0, offsetof(struct task, context.words));
    task->pool = pool;
    task->context.workspace.read = read_or_pause;
    task->context.workspace.context = task;
    if ((task->fiber = fiber_new(do_work, task)) != NULL)
        return task;
    free(task);
    return NULL;
}

static void free_task(struct task *task)
{
    fiber_free(task->fiber);
    worker_context_free(&task->context);
    free(task);
}

struct task *task_new(struct task_pool *pool, struct session *session, void (*work)(void *owner),
                      void *owner)
{
    struct task *task = take_task(pool);

    if (task == NULL)
        return NULL;
    task->session = session;
    task->home = session->worker;
    task->work = work;
    task->owner = owner;
    task->is_done = task->holds_view = task->has_reserved_ahead = false;
    task->given_up = 0;
    worker_context_follow(&task->context, task->home);
    session->worker = &task->context;
    return task;
}

bool task_run(struct task *task)
{
    struct task_pool *pool = task->pool;

    task->pages = 0;
    task->context.is_crowded = task->reserved == 0 && task_pool_is_crowded(pool);
    fiber_resume(task->fiber);
    if (!task->is_done)
        return false;
    set_reserved(task, 0);
    task->session->worker = task->home;
    if (task->holds_view)
        catalog_release(task->context.catalog, task->context.view);
    if (pool->spare_count == MAX_SPARE_TASKS) {
        free_task(task);
    } else {
        task->next_spare = pool->spare;
        pool->spare = task;
        pool->spare_count++;
    }
    return true;
}

void task_give_up(struct task *task, int cause)
{
    task->given_up = cause;
    task_run(task);
}

bool task_pool_open(struct task_pool *pool, size_t room)
{
    pool->room = room;
    return read_inbox_open(&pool->inbox);
}

void task_pool_close(struct task_pool *pool)
{
    while (pool->spare != NULL)
        free_task(take_task(pool));
    read_inbox_close(&pool->inbox);
}
