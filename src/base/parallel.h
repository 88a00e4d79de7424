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
