#include "source/io/window.h"

#include "base/memory.h"

bool window_fill(struct window *window, size_t len, struct error *error)
{
    struct buf *bytes = &window->bytes;

    if (window->ended || bytes->len - window->start >= len)
        return true;
    buf_drop(bytes, window->start);
    window->start = 0;

    /* A filter needs room for a whole character. */
    size_t room = MAX(len, WINDOW_STEP) + 64;

    /* The library beneath a filter does not ask for its memory, which can grow with its output. */
    if (!memory_admit(room) || buf_reserve(bytes, room - bytes->len) == NULL)
        return error_no_memory(error);
    while (bytes->len < len && !window->ended) {
        size_t got = room - bytes->len;

        if (!window->stream->read(window->stream, bytes->data + bytes->len, &got, error))
            return false;
        bytes->len += got;
        window->ended = got == 0;
    }
    return true;
}

bool window_read(struct window *window, char *out, size_t *len, struct error *error)
{
    struct slice held = window_peek(window);

    if (held.len == 0 && !window->ended)
        return window->stream->read(window->stream, out, len, error);
    *len = MIN(*len, held.len);
    memcpy(out, held.data, *len);
    window_take(window, *len);
    return true;
}

void window_stack(struct window *window, struct stream *filter, struct window *below)
{
    *below = *window;
    *window = (struct window){.stream = filter};
}

void window_close(struct window *window)
{
    if (window->stream != NULL)
        window->stream->close(window->stream);
    buf_free(&window->bytes);
}
