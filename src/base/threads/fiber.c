/*
 * makecontext() starts a fiber on its stack. Every later switch is a long jump, because
 * swapcontext() makes a system call to set the signal mask. The fortified long jump refuses to go
 * to another stack.
 */
#undef _FORTIFY_SOURCE

#include "base/threads/fiber.h"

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
