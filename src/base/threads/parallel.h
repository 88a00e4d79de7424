/* Sharing one piece of work among threads. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

#define MAX_BUILD_THREADS 8

/* The cores that this process may run on, or its CPU quota if that is less. */
unsigned usable_cores(void);

/* A thread that takes memory on the account of the one that started it. It must not move until it
 * is joined. */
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
