#include "builder/snapshot/table_file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/memory.h"

unsigned table_file_threads(unsigned wanted, size_t index_size, size_t working)
{
    while (wanted > 1 && !memory_has_room(index_size + wanted * (working + 2 * HUGE_PAGE)))
        wanted--;
    return wanted;
}

/* This is done once before the partitions, to learn where they start, and once after them. */
static int write_front(struct table_file *file, uint64_t *size)
{
    struct buf bytes = {0};
    int failure = 0;

    snapshot_format_front(file->table, &file->directory, &bytes);
    *size = bytes.len;
    if (bytes.failed)
        failure = ENOMEM;
    else if (!file->is_written &&
             !write_all_at(file->table->storage->file->fd, 0, buf_slice(&bytes)))
        failure = errno;
    buf_free(&bytes);
    return failure;
}

int table_file_begin(struct table_file *file, struct table *table, struct storage_options options,
                     int fd)
{
    *file =
        (struct table_file){table, !options.only_saved, fd >= 0, .lock = PTHREAD_MUTEX_INITIALIZER,
                            .turn = PTHREAD_COND_INITIALIZER};
    if ((fd = fd >= 0 ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : scratch_open(options.folder)) < 0)
        return errno;
    return storage_set_file(table->storage, fd) ? write_front(file, &file->end) : ENOMEM;
}

static void add_bound(struct buf *bounds, size_t offset)
{
    buf_add(bounds, (struct slice){(const char *)&(uint32_t){(uint32_t)offset}, sizeof(uint32_t)});
}

static void find_bounds(const struct partition *partition, struct file_partition *where,
                        struct buf *bounds)
{
    const char *record;
    size_t bound = 0;
    struct pair pair;

    add_bound(bounds, 0);
    for (size_t end = 0; (record = partition_next(partition, &end, &pair)) != NULL;) {
        size_t start = (size_t)(record - partition->records);

        if (start > bound &&
            (where->start + end - 1) / DISK_PAGE != (where->start + bound) / DISK_PAGE)
            add_bound(bounds, bound = start);
        where->largest = MAX(where->largest, (uint32_t)(end - start));
    }
    if (partition->records_size > bound)
        add_bound(bounds, partition->records_size);
}

static int keep_index(struct table_file *file, size_t number, const struct partition *partition)
{
    struct file_partition *where = &file->table->storage->partitions[number];
    size_t index_size = round_up(partition->index_size, sizeof(uint32_t));
    struct buf bounds = {0};

    find_bounds(partition, where, &bounds);
    pthread_mutex_lock(&file->lock);

    char *index = bounds.failed ? NULL : arena_alloc(&file->table->arena, index_size + bounds.len);
    pthread_mutex_unlock(&file->lock);
    if (index != NULL) {
        file->table->partitions[number].index =
            memcpy(index, partition->index, partition->index_size);
        where->bounds = memcpy(index + index_size, bounds.data, bounds.len);
        where->bound_count = (uint32_t)(bounds.len / sizeof(uint32_t));
    }
    buf_free(&bounds);
    return index != NULL ? 0 : ENOMEM;
}

int table_file_add(struct table_file *file, size_t number, const struct partition *partition)
{
    struct storage *storage = file->table->storage;
    uint64_t size = padded_size(partition->index_size) + padded_size(partition->records_size);
    int fd = storage->file->fd;

    pthread_mutex_lock(&file->lock);
    while (file->next_partition != number && !file->given_up)
        pthread_cond_wait(&file->turn, &file->lock);

    bool given_up = file->given_up;
    bool flushes = (file->unflushed += size) >= MAX_UNFLUSHED;
    uint64_t start = file->end;
    file->end += size;
    file->unflushed = flushes ? 0 : file->unflushed;
    file->next_partition++;
    pthread_cond_broadcast(&file->turn);
    pthread_mutex_unlock(&file->lock);
    if (given_up)
        return 0;

    storage->partitions[number].start = start + padded_size(partition->index_size);
    if (!file->is_written) {
        directory_add_partition(&file->directory, number, partition);
        if (!write_all_at(fd, start, (struct slice){partition->index, partition->index_size}) ||
            !write_all_at(fd, storage->partitions[number].start,
                          (struct slice){partition->records, partition->records_size}) ||
            (flushes && !start_writeback(fd)))
            return errno;
    }
    return file->keeps_index ? keep_index(file, number, partition) : 0;
}

void table_file_give_up(struct table_file *file)
{
    pthread_mutex_lock(&file->lock);
    file->given_up = true;
    pthread_cond_broadcast(&file->turn);
    pthread_mutex_unlock(&file->lock);
}

/*
 * Padding is never written, but left as holes. Some file systems say only at the sync that they are
 * full.
 */
int table_file_finish(struct table_file *file)
{
    struct storage *storage = file->table->storage;
    uint64_t size;
    int failure = write_front(file, &size);

    storage->file_size = file->end;
    if (failure == 0 && !file->is_written &&
        (ftruncate(storage->file->fd, (off_t)file->end) != 0 || fdatasync(storage->file->fd) != 0))
        return errno;
    return failure;
}
