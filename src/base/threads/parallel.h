/* Starting threads, and sharing one piece of work among them. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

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
