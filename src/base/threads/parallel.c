#include <errno.h>
#include <sched.h>

#include "base/cgroup.h"
#include "base/clock.h"
#include "base/compiler.h"
#include "base/limits.h"
#include "base/memory.h"
#include "base/threads/threads.h"

/* The largest frame has about 256 KiB, and only the pages that are touched take memory. */
#define STACK_SIZE (4 * MIB)

static _Thread_local bool in_background;

static uint64_t cpu_quota;

int thread_start(pthread_t *thread, void *(*work)(void *context), void *context)
{
    pthread_attr_t attributes;
    int failure = pthread_attr_init(&attributes);

    if (failure != 0)
        return failure;
    if ((failure = pthread_attr_setstacksize(&attributes, STACK_SIZE)) == 0)
        failure = pthread_create(thread, &attributes, work, context);
    pthread_attr_destroy(&attributes);
    return failure;
}

void condition_init(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;

    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

bool condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline)
{
    struct timespec until = clock_timespec(deadline);

    return pthread_cond_timedwait(condition, lock, &until) != ETIMEDOUT;
}

static void read_cpu_quota(void)
{
    cpu_quota = cgroup_cpu_limit("");
}

unsigned usable_cores(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    cpu_set_t cores;
    unsigned count =
        sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores) : 1;

    pthread_once(&once, read_cpu_quota);
    return cpu_quota != 0 ? (unsigned)MIN(count, cpu_quota) : count;
}

static void *help(void *context)
{
    const struct helper *helper = context;

    memory_use_account(helper->account);
    helper->work(helper->context);
    memory_use_account(NULL);
    return NULL;
}

bool helper_start(struct helper *helper, void *(*work)(void *context), void *context)
{
    *helper =
        (struct helper){.work = work, .context = context, .account = memory_current_account()};
    return thread_start(&helper->thread, help, helper) == 0;
}

void helper_join(struct helper *helper)
{
    pthread_join(helper->thread, NULL);
}

void parallel_run(unsigned threads, void *(*work)(void *context), void *context)
{
    struct helper helpers[MAX_BUILD_THREADS - 1];
    unsigned started = 0;

    while (started + 1 < threads && started + 1 < MAX_BUILD_THREADS &&
           helper_start(&helpers[started], work, context))
        started++;
    work(context);
    while (started > 0)
        helper_join(&helpers[--started]);
}

void thread_enter_background(void)
{
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    in_background = true;
}

unsigned cores_for_work(void)
{
    return in_background ? (usable_cores() + 1) / 2 : usable_cores();
}
