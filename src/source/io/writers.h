/* Whether some program is still writing a file, which may look whole while that program pauses. */
#pragma once

#include <stdatomic.h>

#include "base/error.h"
#include "source/io/file_events.h"

#define SQLITE_MAGIC "SQLite format 3" /* with its NUL */

/* One load's check of its files. */
struct writer_check {
    struct file_events *events; /* may be NULL */
    atomic_bool has_found_one;
};

/*
 * Fails if the file, which is open for reading, has a writer as far as a lease or inotify can tell.
 * A check of NULL passes any file. The error does not name the file. May block.
 */
bool refuse_if_being_written(struct writer_check *check, int fd, const char *path,
                             struct error *error);
