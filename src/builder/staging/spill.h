/*
 * Staged rows that have been moved out of memory, into one file. It grows by pieces: the rows that
 * each bin of one group had at one moment. A group's pieces are given back to the file system once
 * its partitions are built, so a load needs little more disk than its table does.
 */
#pragma once

#include "base/buf.h"
#include "table/layout.h"

#define BINS_PER_GROUP 64
#define BIN_GROUPS (MAX_PARTITIONS / BINS_PER_GROUP)

/* Set the folder and zero the rest. */
struct spill {
    const char *folder;
    bool is_open;
    int fd;
    uint64_t size;
    struct buf pieces[BIN_GROUPS];
};

/* These two return 0 or an errno value. */

/* Adds a piece. The rows of bin i of the group end at ends[i]. */
int spill_write(struct spill *spill, size_t group, const char *rows,
                const uint32_t ends[BINS_PER_GROUP]);

/* Adds one bin's rows to `rows`, in the order in which they came. Threads may call it together. */
int spill_read(const struct spill *spill, size_t bin, struct buf *rows);

size_t spill_size(const struct spill *spill, size_t bin);

void spill_release(struct spill *spill, size_t group);
void spill_close(struct spill *spill);
