/*
 * Staged rows that have been moved out of memory. Each group of bins has a file, which grows by
 * runs: the rows that each of its bins had at one moment. The file is closed once the group's parts
 * are built, so a load needs little more disk than its table does.
 */
#pragma once

#include "base/buf.h"

#define BINS_PER_GROUP 64

/* It starts zeroed. */
struct spill {
    bool is_open;
    int fd;
    uint64_t size;
    struct buf runs;
};

/* These return 0 or an errno value. */

/* Adds a run. The rows of bin i of the group end at ends[i]. */
int spill_write(struct spill *spill, const char *folder, const char *rows,
                const uint32_t ends[BINS_PER_GROUP]);

/* Adds one bin's rows to `rows`, in the order in which they came. Threads may call it together. */
int spill_read(const struct spill *spill, size_t bin, struct buf *rows);

size_t spill_size(const struct spill *spill, size_t bin);

void spill_close(struct spill *spill);
