/*
 * makecontext() starts a fiber on its stack. Every later switch is a long jump, because
 * swapcontext() makes a system call to set the signal mask. The fortified long jump refuses to go
 * to another stack.
 */
#undef _FORTIFY_SOURCE

#include <limits.h> /* says which C library this is */

#include "base/threads/threads.h"

/* A long jump to another stack is known to work only with glibc. */
#if HAVE_MAKECONTEXT && defined __GLIBC__
#include <setjmp.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "base/compiler.h"
#include "base/limits.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

/* Only the pages that are touched take memory. */
#define STACK_SIZE (512 * KIB)
#define GUARD_SIZE (64 * KIB)

/* One end of a switch. The members after the first are for the sanitizers, which must be told. */
struct side {
    jmp_buf place;
    const void *stack;
    size_t stack_size;
    void *checker;
};

struct fiber {
    struct side own, caller;
    char *mapping;
    bool has_started;
    void (*work)(void *context);
    void *context;
};

/* makecontext() can pass only integers. */
static _Thread_local struct fiber *starting;

static void arrive_from(struct side *other)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(NULL, &other->stack, &other->stack_size);
#endif
    (void)other;
}

static ALWAYS_INLINE void leave_for(struct side *from, const struct side *to)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&from->checker, to->stack, to->stack_size);
#endif
#ifdef __SANITIZE_THREAD__
    from->checker = __tsan_get_current_fiber();
    __tsan_switch_to_fiber(to->checker, 0);
#endif
    (void)from, (void)to;
}

static void switch_sides(struct side *from, struct side *to)
{
    if (_setjmp(from->place) == 0) {
        leave_for(from, to);
        _longjmp(to->place, 1);
    }
    arrive_from(to);
}

static void run(void)
{
    struct fiber *fiber = starting;

    arrive_from(&fiber->caller);
    for (;;) {
        fiber->work(fiber->context);
        fiber_pause(fiber);
    }
}

static NO_INLINE void start(struct fiber *fiber)
{
    ucontext_t context;

    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = fiber->mapping + GUARD_SIZE, .ss_size = STACK_SIZE};
    context.uc_link = NULL;
    makecontext(&context, run, 0);
    starting = fiber;
    fiber->has_started = true;
    if (_setjmp(fiber->caller.place) == 0) {
        leave_for(&fiber->caller, &fiber->own);
        setcontext(&context);
    }
    arrive_from(&fiber->own);
}

struct fiber *fiber_new(void (*work)(void *context), void *context)
{
    char *mapping = mmap(NULL, GUARD_SIZE + STACK_SIZE, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);

    if (mapping == MAP_FAILED)
        return NULL;

    struct fiber *fiber =
        mprotect(mapping, GUARD_SIZE, PROT_NONE) == 0 ? malloc(sizeof *fiber) : NULL;
    if (fiber == NULL) {
        munmap(mapping, GUARD_SIZE + STACK_SIZE);
        return NULL;
    }
    *fiber = (struct fiber){.mapping = mapping, .work = work, .context = context};
    fiber->own.stack = mapping + GUARD_SIZE;
    fiber->own.stack_size = STACK_SIZE;
#ifdef __SANITIZE_THREAD__
    fiber->own.checker = __tsan_create_fiber(0);
#endif
    return fiber;
}

void fiber_resume(struct fiber *fiber)
{
    if (fiber->has_started)
        switch_sides(&fiber->caller, &fiber->own);
    else
        start(fiber);
}

void fiber_pause(struct fiber *fiber)
{
    switch_sides(&fiber->own, &fiber->caller);
}

void fiber_free(struct fiber *fiber)
{
#ifdef __SANITIZE_ADDRESS__
    ASAN_UNPOISON_MEMORY_REGION(fiber->mapping + GUARD_SIZE, STACK_SIZE);
#endif
#ifdef __SANITIZE_THREAD__
    __tsan_destroy_fiber(fiber->own.checker);
#endif
    munmap(fiber->mapping, GUARD_SIZE + STACK_SIZE);
    free(fiber);
}
#else
#include <semaphore.h>
#include <stdbool.h>
#include <stdlib.h>

/* Here a fiber is a thread that runs only while its caller waits. That is slower, but the same. */
struct fiber {
    pthread_t thread;
    sem_t resumed, paused;
    void (*work)(void *context); /* NULL once the thread is to end */
    void *context;
};

static void await(sem_t *turn)
{
    while (sem_wait(turn) != 0)
        continue;
}

static void *run(void *context)
{
    struct fiber *fiber = context;

    for (await(&fiber->resumed); fiber->work != NULL; fiber_pause(fiber))
        fiber->work(fiber->context);
    return NULL;
}

struct fiber *fiber_new(void (*work)(void *context), void *context)
{
    struct fiber *fiber = malloc(sizeof *fiber);

    if (fiber == NULL)
        return NULL;
    *fiber = (struct fiber){.work = work, .context = context};
    sem_init(&fiber->resumed, 0, 0);
    sem_init(&fiber->paused, 0, 0);
    if (thread_start(&fiber->thread, run, fiber) == 0)
        return fiber;
    free(fiber);
    return NULL;
}

void fiber_resume(struct fiber *fiber)
{
    sem_post(&fiber->resumed);
    await(&fiber->paused);
}

void fiber_pause(struct fiber *fiber)
{
    sem_post(&fiber->paused);
    await(&fiber->resumed);
}

void fiber_free(struct fiber *fiber)
{
    fiber->work = NULL;
    sem_post(&fiber->resumed);
    pthread_join(fiber->thread, NULL);
    free(fiber);
}
#endif
