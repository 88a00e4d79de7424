/*
 * The unread bytes of a stream, as many at a time as the reader needs. Unpacking and decoding are
 * filters: each takes the window's place and reads from what was there.
 */
#pragma once

#include "base/buf.h"
#include "base/error.h"
#include "base/limits.h"

/* What is read at a time, and what guesses about a file are made from. Fuzzers shrink it. */
#ifndef WINDOW_STEP
#define WINDOW_STEP (256 * KIB)
#endif

struct stream {
    /*
     * Reads up to *len bytes and sets *len, which is 0 only at the end. Errors do not name the
     * file.
     */
    bool (*read)(struct stream *stream, char *out, size_t *len, struct error *error);
    void (*close)(struct stream *stream);
};

struct window {
    struct stream *stream; /* owned */
    struct buf bytes;
    size_t start;
    bool ended; /* nothing is left beyond what the window shows */
};

/* Valid until the next window_fill(). */
static inline struct slice window_peek(const struct window *window)
{
    return slice_from(buf_slice(&window->bytes), window->start);
}

static inline void window_take(struct window *window, size_t len)
{
    window->start += len;
}

/* Shows at least `len` bytes, unless the stream ends first. */
bool window_fill(struct window *window, size_t len, struct error *error);

/* Reads like a stream. Bytes that the window does not hold yet go straight to `out`. */
bool window_read(struct window *window, char *out, size_t *len, struct error *error);

/*
 * Moves the window to *below, and puts a window onto `filter` in its place. The filter reads from
 * *below.
 */
void window_stack(struct window *window, struct stream *filter, struct window *below);

void window_close(struct window *window);
