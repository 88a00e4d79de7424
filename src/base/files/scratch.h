/* Files of our own that have no name, so that nothing is left of them however the process ends. */
#pragma once

#include <stdatomic.h>

#include "base/slice.h"

/* Returns `wanted` if it can be written in, or else a temporary folder. It may be given NULL. */
const char *scratch_folder(const char *wanted);

/* These three fail with errno set. A file that ends too soon sets it to ENODATA. */
int scratch_open(const char *folder);
bool read_all_at(int fd, uint64_t offset, void *out, size_t size);
bool write_all_at(int fd, uint64_t offset, struct slice bytes);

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
