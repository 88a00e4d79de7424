/* Saving a table as the snapshot that table/snapshot.h describes. */
#pragma once

#include <sys/types.h>

#include "base/progress.h"
#include "table/snapshot.h"

/*
 * Returns false with errno set. It counts each piece in the progress, and can be cancelled there.
 */
bool snapshot_write(const struct table *table, int fd, struct progress *progress);

/* Writes it as replace_file() does. */
bool snapshot_save(const struct table *table, const char *path, mode_t mode,
                   struct progress *progress, struct error *error);

/* Saves a table that has a file by naming that. If it returns false, write a copy instead. */
bool snapshot_link(const struct table *table, const char *path, mode_t mode);

/* The rows for the sections that are known so far. It starts zeroed. */
struct directory {
    char rows[MAX_SECTIONS * ROW_SIZE];
};

/* The partition must be whole in memory, and not patched. Threads may call this together. */
void directory_add_partition(struct directory *directory, size_t number,
                             const struct partition *partition);

/* Adds the front, whose size does not depend on what the directory holds, to an empty buffer. */
void snapshot_format_front(const struct table *table, const struct directory *directory,
                           struct buf *out);

/* The descriptor of the snapshot that the table was built in, or -1 if it was built in memory. */
int snapshot_fd(const struct table *table);
