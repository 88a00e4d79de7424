/* Sharing one piece of work among threads. */
#pragma once

#define MAX_BUILD_THREADS 8

/* The cores that this process may run on. */
unsigned usable_cores(void);

/*
 * Calls work(context) on up to `threads` threads, the caller's among them, and waits for all. The
 * calls must divide the work themselves: if threads cannot be had, there are fewer.
 */
void parallel_run(unsigned threads, void *(*work)(void *context), void *context);

/*
 * From now on the calling thread, and those that it starts, never preempt another on waking. They
 * keep their share of a busy machine: at a lower priority, their work could take ten times as long.
 */
void thread_step_back(void);

/* All the usable ones; or, after stepping back, half, so that a thread that wakes finds one free.
 */
unsigned cores_for_work(void);
