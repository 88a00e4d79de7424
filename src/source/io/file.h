/* A file as a stream. It is read and never mapped, so cutting it short cannot kill the process. */
#pragma once

#include <sys/stat.h>

#include "base/progress.h"
#include "source/io/window.h"

struct file {
    struct stream stream;
    int fd;
    struct stat opened;
    struct progress *progress;
};

/* The errors of these functions do not name the file. The caller adds that. */
bool file_open(struct file *file, const char *path, struct progress *progress, struct error *error);

/* For regular files, on any thread. */
bool file_read_at(const struct file *file, uint64_t offset, char *out, size_t *len,
                  struct error *error);

bool file_unchanged(const struct file *file);
