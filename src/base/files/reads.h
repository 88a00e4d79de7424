/* Reading at offsets of a file that threads share, singly or in batches. */
#pragma once

#include <stdatomic.h>

#include "base/buf.h"
#include "base/list.h"

/* It fails with errno set, which is ENODATA if the file ends too soon. */
bool read_all_at(int fd, uint64_t offset, void *out, size_t size);

/* An open file that is closed with its last reference. Any thread may take and drop them. */
struct shared_file {
    int fd;
    atomic_uint refs;
    atomic_bool hides_cache; /* its file system cannot say whether a read would wait */
};

/* Takes over the descriptor, even if it returns NULL for lack of memory. */
struct shared_file *shared_file_new(int fd);
void shared_file_unref(struct shared_file *file);

/* How many are open in this process. */
size_t shared_file_count(void);

#define MAX_READS 64

struct read {
    struct shared_file *file;
    uint64_t offset;
    size_t size;
    size_t at; /* where it goes in the batch's bytes */
    int error; /* an errno value, or 0 */
};

/* It starts zeroed, on the heap. */
struct read_batch {
    struct read reads[MAX_READS];
    size_t count;
    size_t done; /* the reads before this one have been made */
    struct buf bytes;

    /* These belong to the pool in base/threads/readers.c. */
    LINK_TO(read_batch) link;
    size_t claimed;
    struct read_inbox *inbox; /* NULL once the batch has been abandoned */
    void *owner;
};

void read_batch_free(struct read_batch *batch);

/* These make one read or all that are left on this thread, however long that takes. */
void read_now(struct read_batch *batch, struct read *read);
void reads_make(struct read_batch *batch);
