#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/threads/threads.h"

#define MAX_READERS 128

/* Asking for a batch of pages takes most of a millisecond, and no worker should wait that out. */
#define READER_NICENESS 10

/* Threads are started as they are needed. None is ever joined, since a read may never return. */
static struct {
    pthread_mutex_t lock; /* guards the rest, every inbox, and each submitted batch */
    pthread_cond_t has_work;
    LIST_OF(read_batch) queue; /* the batches with reads that no thread has claimed */
    size_t queued, threads, idle;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER};

static atomic_uint waiting_for_disk;

static ssize_t read_without_waiting(int fd, const struct iovec *into, uint64_t offset)
{
#ifdef RWF_NOWAIT
    return preadv2(fd, into, 1, (off_t)offset, RWF_NOWAIT);
#else
    /* musl before 1.2.5 has neither that function nor its flag, but the kernel has both. */
    return syscall(SYS_preadv2, fd, into, 1L, offset, 0L, 8L);
#endif
}

static bool read_from_cache(struct read_batch *batch, const struct read *read)
{
    struct iovec into = {batch->bytes.data + read->at, read->size};

    if (read->file->hides_cache)
        return false;

    ssize_t got = read_without_waiting(read->file->fd, &into, read->offset);
    if (got < 0 && (errno == EOPNOTSUPP || errno == ENOSYS || errno == EPERM))
        read->file->hides_cache = true;
    return got == (ssize_t)read->size;
}

/*
 * A read that misses the cache still asks the disk for its page, and that waits if the disk's queue
 * is full. So nothing is tried while the pool is keeping the disk busy.
 */
bool reads_try(struct read_batch *batch)
{
    while (batch->done < batch->count && waiting_for_disk == 0 &&
           read_from_cache(batch, &batch->reads[batch->done]))
        batch->done++;
    return batch->done == batch->count;
}

/* The disk is asked for every page before any is waited for, so one thread overlaps many reads. */
static void read_overlapped(struct read_batch *batch, struct read *first, const struct read *end)
{
    while (first < end && read_from_cache(batch, first))
        first++;
    if (first == end)
        return;
    waiting_for_disk++;
    for (const struct read *read = first + 1; read < end; read++)
        posix_fadvise(read->file->fd, (off_t)read->offset, (off_t)read->size, POSIX_FADV_WILLNEED);
    for (struct read *read = first; read < end; read++)
        read_now(batch, read);
    waiting_for_disk--;
}

static void *serve_reads(void *unused);

static bool call_for_reader(void)
{
    pthread_t thread;

    if (pool.idle > 0)
        pthread_cond_signal(&pool.has_work);
    if (pool.idle < pool.queued && pool.threads < MAX_READERS &&
        thread_start(&thread, serve_reads, NULL) == 0) {
        pthread_detach(thread);
        pool.threads++;
    }
    return pool.threads > 0;
}

static void dequeue(struct read_batch *batch)
{
    LIST_UNLINK(&pool.queue, batch, link);
    pool.queued--;
    batch->claimed = batch->count;
}

/* A file system that hides its cache may ignore advice too, so there each read gets a thread. */
static void claim(struct read_batch *batch)
{
    if (batch->reads[batch->claimed].file->hides_cache && batch->claimed + 1 < batch->count) {
        batch->claimed++;
        call_for_reader();
    } else {
        dequeue(batch);
    }
}

static void deliver(struct read_batch *batch)
{
    if (batch->inbox == NULL) {
        read_batch_free(batch);
        return;
    }
    if (batch->inbox->batches.first == NULL)
        eventfd_write(batch->inbox->fd, 1);
    LIST_APPEND(&batch->inbox->batches, batch, link);
}

static void release_files(struct read *first, const struct read *end)
{
    for (; first < end; first++)
        shared_file_unref(first->file);
}

static void *serve_reads(void *unused)
{
    pthread_setname_np(pthread_self(), "phfd-reader");
    thread_enter_background();
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, (id_t)getpid()) + READER_NICENESS);
    pthread_mutex_lock(&pool.lock);
    for (;;) {
        for (pool.idle++; pool.queue.first == NULL;)
            pthread_cond_wait(&pool.has_work, &pool.lock);
        pool.idle--;

        struct read_batch *batch = pool.queue.first;
        struct read *first = batch->reads + batch->claimed;
        claim(batch);

        struct read *end = batch->reads + batch->claimed;
        pthread_mutex_unlock(&pool.lock);
        read_overlapped(batch, first, end);
        release_files(first, end);
        pthread_mutex_lock(&pool.lock);
        if ((batch->done += (size_t)(end - first)) == batch->count)
            deliver(batch);
    }
    return unused;
}

bool reads_submit(struct read_batch *batch, struct read_inbox *inbox, void *owner)
{
    batch->claimed = batch->done;
    batch->inbox = inbox;
    batch->owner = owner;
    pthread_mutex_lock(&pool.lock);
    LIST_APPEND(&pool.queue, batch, link);
    pool.queued++;

    bool taken = call_for_reader();
    if (!taken)
        dequeue(batch);
    for (size_t i = batch->claimed; i < batch->count; i++)
        batch->reads[i].file->refs++;
    pthread_mutex_unlock(&pool.lock);
    return taken;
}

void reads_abandon(struct read_batch *batch)
{
    pthread_mutex_lock(&pool.lock);
    if (batch->done == batch->count) {
        LIST_UNLINK(&batch->inbox->batches, batch, link);
    } else if (batch->claimed < batch->count) {
        release_files(batch->reads + batch->claimed, batch->reads + batch->count);
        batch->count = batch->claimed;
        dequeue(batch);
    }
    batch->inbox = NULL;
    if (batch->done == batch->count)
        read_batch_free(batch);
    pthread_mutex_unlock(&pool.lock);
}

bool read_inbox_open(struct read_inbox *inbox)
{
    return (inbox->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) >= 0;
}

void read_inbox_close(struct read_inbox *inbox)
{
    if (inbox->fd >= 0)
        close(inbox->fd);
}

void *read_inbox_take(struct read_inbox *inbox)
{
    eventfd_t ignored;

    pthread_mutex_lock(&pool.lock);

    struct read_batch *batch = inbox->batches.first;
    if (batch != NULL)
        LIST_UNLINK(&inbox->batches, batch, link);
    if (inbox->batches.first == NULL)
        eventfd_read(inbox->fd, &ignored);
    pthread_mutex_unlock(&pool.lock);
    return batch != NULL ? batch->owner : NULL;
}
