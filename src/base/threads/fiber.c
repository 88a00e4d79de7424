#include "base/threads/fiber.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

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
    ucontext_t context;
    const void *stack;
    size_t stack_size;
    void *checker;
};

struct fiber {
    struct side own, caller;
    char *mapping;
    void (*work)(void *context);
    void *context;
};

/* makecontext() can pass only integers. */
static _Thread_local struct fiber *resumed;

static void arrive_from(struct side *other)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(NULL, &other->stack, &other->stack_size);
#endif
    (void)other;
}

static void switch_sides(struct side *from, struct side *to)
{
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&from->checker, to->stack, to->stack_size);
#endif
#ifdef __SANITIZE_THREAD__
    from->checker = __tsan_get_current_fiber();
    __tsan_switch_to_fiber(to->checker, 0);
#endif
    swapcontext(&from->context, &to->context);
    arrive_from(to);
}

static void run(void)
{
    struct fiber *fiber = resumed;

    arrive_from(&fiber->caller);
    for (;;) {
        fiber->work(fiber->context);
        fiber_pause(fiber);
    }
}

static void prepare(struct side *side, char *stack)
{
    getcontext(&side->context);
    side->stack = side->context.uc_stack.ss_sp = stack;
    side->stack_size = side->context.uc_stack.ss_size = STACK_SIZE;
    makecontext(&side->context, run, 0);

    /* Otherwise AddressSanitizer would forget what it knows of the stack at every switch. */
    side->context.uc_stack = (stack_t){0};
#ifdef __SANITIZE_THREAD__
    side->checker = __tsan_create_fiber(0);
#endif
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
    prepare(&fiber->own, mapping + GUARD_SIZE);
    return fiber;
}

void fiber_resume(struct fiber *fiber)
{
    resumed = fiber;
    switch_sides(&fiber->caller, &fiber->own);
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
