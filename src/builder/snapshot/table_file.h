/*
 * Giving a new table the file that it is served from, one partition at a time. The file is a
 * snapshot, so saving the table takes no more than giving the file a name.
 */
#pragma once

#include <pthread.h>

#include "builder/build_options.h"
#include "builder/snapshot/write.h"

struct table_file {
    struct table *table;
    bool keeps_index;
    bool is_written; /* the file is a snapshot already, and only the indexes are wanted */
    struct directory directory;

    pthread_mutex_t lock; /* guards the table's arena and the members below */
    pthread_cond_t turn;
    size_t next_partition;
    uint64_t end, unflushed;
    bool given_up;
};

/*
 * Partitions may be large, so fewer threads are used if memory is short. Each takes `working`
 * bytes.
 */
unsigned table_file_threads(unsigned wanted, size_t index_size, size_t working);

/* These return 0 or an errno value. */

/* The table has its storage and any codec by now. With an `fd` other than -1, that is the file. */
int table_file_begin(struct table_file *file, struct table *table, struct storage_options options,
                     int fd);

/*
 * Takes a partition that is whole in memory. Threads may call this together, and each waits until
 * every earlier partition has been given its place.
 */
int table_file_add(struct table_file *file, size_t number, const struct partition *partition);

/* Says that some partition will never come, so that nobody waits for it. */
void table_file_give_up(struct table_file *file);

/* Call this once the table has its digest. The file is then on the disk. */
int table_file_finish(struct table_file *file);
