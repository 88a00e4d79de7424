/* Ways to do several things at once. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/files/reads.h"

/* parallel.c: starting threads, and sharing one piece of work among them. */

#define MAX_BUILD_THREADS 8

/*
 * Starts a thread, and returns 0 or an errno value. Every thread starts here, because the size of
 * a stack is 8 MiB with one C library and 128 KiB with another.
 */
int thread_start(pthread_t *thread, void *(*work)(void *context), void *context);

/* Sets up a condition whose timed waits go by clock_now(). */
void condition_init(pthread_cond_t *condition);

/* Returns false once the deadline has passed. */
bool condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, uint64_t deadline);

/* The cores that this process may run on, or its CPU quota if that is less. */
unsigned usable_cores(void);

/*
 * A thread that takes memory on the account of the one that started it. It must not move until it
 * is joined.
 */
struct helper {
    pthread_t thread;
    void *(*work)(void *context);
    void *context;
    struct memory_account *account;
};

bool helper_start(struct helper *helper, void *(*work)(void *context), void *context);
void helper_join(struct helper *helper);

/*
 * Calls work(context) on up to `threads` threads, the caller's among them, and waits for all. The
 * calls must divide the work themselves: if threads cannot be had, there are fewer.
 */
void parallel_run(unsigned threads, void *(*work)(void *context), void *context);

/*
 * From now on, the calling thread and those that it starts do not preempt other threads when they
 * wake. Their priority stays the same: at a lower one, a load on a busy machine could take ten
 * times as long.
 */
void thread_enter_background(void);

/*
 * How many threads a build should use: every usable core or, on a background thread, half of them,
 * so that a worker that wakes up finds a core free.
 */
unsigned cores_for_work(void);

/*
 * relay.c: a ring of slots that one thread fills and another empties, in order. The caller keeps
 * what is in them. Each side is woken only when half of the slots are ready for it, which saves
 * most of the wake-ups.
 */

#define RELAY_SLOTS 8

struct relay {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    size_t filled, emptied;
    bool closed;
};

#define RELAY_INIT \
    ((struct relay){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0, false})

/* Waits for the next slot to fill. Returns false if the relay is closed. */
bool relay_await_empty(struct relay *relay, size_t *slot);
void relay_mark_filled(struct relay *relay);

/* Waits for the next slot to empty. Returns false if the relay is closed and none is left. */
bool relay_await_filled(struct relay *relay, size_t *slot);
void relay_mark_emptied(struct relay *relay);

/* Either side may call it, and more than once. */
void relay_close(struct relay *relay);

/*
 * fiber.c: a function call with a stack of its own, which can pause and be resumed later by the
 * same thread.
 */

/* Returns NULL when memory has run out. Nothing runs until the first fiber_resume(). */
struct fiber *fiber_new(void (*work)(void *context), void *context);

/* Goes on from the last pause, or else calls `work` anew. Returns when that pauses or returns. */
void fiber_resume(struct fiber *fiber);

/* Only the fiber itself may call this. */
void fiber_pause(struct fiber *fiber);

/* It must not be in the middle of its work. */
void fiber_free(struct fiber *fiber);

/*
 * readers.c: reading from files without making an event loop wait. What is in the page cache is
 * read at once. The rest goes to a pool of threads, which tell the loop through its inbox when they
 * are done. Only ordinary system calls are used, since containers often forbid io_uring.
 */

/* Makes reads until one would have to wait. Returns whether all are done. */
bool reads_try(struct read_batch *batch);

/* Where the pool puts the batches of one thread. */
struct read_inbox {
    int fd; /* is readable when there may be some */
    LIST_OF(read_batch) batches;
};

/* Returns false with errno set. Call read_inbox_close() whatever the outcome. */
bool read_inbox_open(struct read_inbox *inbox);
void read_inbox_close(struct read_inbox *inbox);

/* Returns the owner of a batch that is done, or NULL if there is none. */
void *read_inbox_take(struct read_inbox *inbox);

/* Gives the pool the reads that are left. Returns false if it cannot start its first thread. */
bool reads_submit(struct read_batch *batch, struct read_inbox *inbox, void *owner);

/* Gives up a submitted batch that has not been taken from the inbox. The pool frees it. */
void reads_abandon(struct read_batch *batch);
