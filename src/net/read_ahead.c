#include "net/read_ahead.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory.h"
#include "net/socket.h"

#define SHORT_QUEUE MIB
#define LIMIT_SHARE 16

struct block {
    struct block *next;
    size_t len;
    char data[READ_AHEAD_BLOCK];
};

static void free_block(struct read_ahead *queue, struct block *block)
{
    *queue->total -= READ_AHEAD_BLOCK;
    queue->size -= READ_AHEAD_BLOCK;
    free(block);
}

/*
 * A reload may need more than has been reserved, so one queue also gets only a share of the limit.
 * A short one fits the margin that every load leaves.
 */
static bool keeps_to_memory_limit(const struct read_ahead *queue, size_t reserved)
{
    if (queue->size <= SHORT_QUEUE || memory_limit() == 0)
        return memory_has_room(MIB);
    return queue->size <= memory_limit() / LIMIT_SHARE && memory_has_room(MIB + reserved);
}

static struct block *new_block(struct read_ahead *queue, size_t reserved)
{
    size_t budget = (queue->size += READ_AHEAD_BLOCK) <= READ_AHEAD_SMALL ? READ_AHEAD_BUDGET
                                                                          : READ_AHEAD_SHARED;
    bool allowed = atomic_fetch_add(queue->total, READ_AHEAD_BLOCK) < budget &&
                   keeps_to_memory_limit(queue, reserved);
    struct block *block = allowed ? malloc(sizeof *block) : NULL;

    if (block == NULL) {
        free_block(queue, NULL);
        errno = ENOMEM;
        return NULL;
    }
    block->next = NULL;
    block->len = 0;
    return block;
}

ssize_t read_ahead_fill(struct read_ahead *queue, int fd, struct tls_stream *tls, size_t reserved)
{
    bool has_room = queue->last != NULL && queue->last->len < READ_AHEAD_BLOCK;
    struct block *block = has_room ? queue->last : new_block(queue, reserved);

    if (block == NULL)
        return -1;

    ssize_t got = socket_read(fd, tls, block->data + block->len, READ_AHEAD_BLOCK - block->len);
    if (got > 0)
        block->len += (size_t)got;
    if (has_room)
        return got;
    if (got > 0) {
        *(queue->last != NULL ? &queue->last->next : &queue->first) = block;
        queue->last = block;
    } else {
        int cause = errno;

        free_block(queue, block);
        errno = cause;
    }
    return got;
}

static void drop_first(struct read_ahead *queue)
{
    struct block *block = queue->first;

    if ((queue->first = block->next) == NULL)
        queue->last = NULL;
    free_block(queue, block);
}

size_t read_ahead_take(struct read_ahead *queue, char out[READ_AHEAD_BLOCK])
{
    size_t len = queue->first->len;

    memcpy(out, queue->first->data, len);
    drop_first(queue);
    return len;
}

void read_ahead_free(struct read_ahead *queue)
{
    while (!read_ahead_is_empty(queue))
        drop_first(queue);
}
