#include <stdlib.h>

#include "base/memory.h"
#include "base/threads/threads.h"
#include "source/io/filters.h"

#define CHUNK_SIZE (256 * KIB)

struct read_ahead {
    struct stream stream;
    struct stream *below;
    struct helper helper;
    struct relay relay;
    bool failed; /* this and the error are set before the helper closes the relay */
    struct error error;
    struct chunk {
        struct slice unread;
        char bytes[CHUNK_SIZE];
    } chunks[RELAY_SLOTS];
};

static void *fill_chunks(void *context)
{
    struct read_ahead *ahead = context;

    for (size_t slot; relay_await_empty(&ahead->relay, &slot); relay_mark_filled(&ahead->relay)) {
        struct chunk *chunk = &ahead->chunks[slot];

        chunk->unread = (struct slice){chunk->bytes, CHUNK_SIZE};
        ahead->failed =
            !ahead->below->read(ahead->below, chunk->bytes, &chunk->unread.len, &ahead->error);
        if (ahead->failed || chunk->unread.len == 0)
            break;
    }
    relay_close(&ahead->relay);
    return NULL;
}

static bool take_bytes(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct read_ahead *ahead = (struct read_ahead *)stream;
    size_t slot;

    if (!relay_await_filled(&ahead->relay, &slot)) {
        if (ahead->failed)
            *error = ahead->error;
        *len = 0;
        return !ahead->failed;
    }

    struct slice *unread = &ahead->chunks[slot].unread;
    *len = MIN(*len, unread->len);
    memcpy(out, unread->data, *len);
    *unread = slice_from(*unread, *len);
    if (unread->len == 0)
        relay_mark_emptied(&ahead->relay);
    return true;
}

static void close_read_ahead(struct stream *stream)
{
    struct read_ahead *ahead = (struct read_ahead *)stream;

    ahead->below->close(ahead->below);
    free(ahead);
}

struct read_ahead *read_ahead_start(struct window *window)
{
    struct read_ahead *ahead = memory_admit(sizeof *ahead) ? calloc(1, sizeof *ahead) : NULL;

    if (ahead == NULL)
        return NULL;
    ahead->stream = (struct stream){take_bytes, close_read_ahead};
    ahead->below = window->stream;
    ahead->relay = RELAY_INIT;
    if (!helper_start(&ahead->helper, fill_chunks, ahead)) {
        free(ahead);
        return NULL;
    }
    window->stream = &ahead->stream;
    return ahead;
}

void read_ahead_stop(struct read_ahead *ahead)
{
    if (ahead == NULL)
        return;
    relay_close(&ahead->relay);
    helper_join(&ahead->helper);
}
