/*
 * Reading from files without making an event loop wait. What is in the page cache is read at once.
 * The rest goes to a pool of threads, which tell the loop through its inbox when they are done.
 * Only ordinary system calls are used, since containers often forbid io_uring.
 */
#pragma once

#include "base/files/reads.h"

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
