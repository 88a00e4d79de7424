/*
 * A growing byte buffer; all zeros is an empty one. A failed allocation sets `failed` and the
 * bytes are dropped, so a writer adds all that it has and checks once, before using the result.
 */
#pragma once

#include "base/bytes.h"
#include "base/compiler.h"
#include "base/slice.h"

struct buf {
    char *data;
    size_t len;
    size_t capacity;
    bool failed;
    bool huge; /* set this before first use if it may reach gigabytes, to get huge pages then */
};

bool buf_grow(struct buf *buf, size_t more);

/* Returns room for `more` bytes past the end, or NULL. Write there, then call buf_commit(). */
static inline char *buf_reserve(struct buf *buf, size_t more)
{
    if (UNLIKELY(buf->capacity - buf->len <= more) && !buf_grow(buf, more))
        return NULL;
    return buf->data + buf->len;
}

static inline void buf_commit(struct buf *buf, const char *end)
{
    buf->len = (size_t)(end - buf->data);
}

static inline void buf_add(struct buf *buf, struct slice bytes)
{
    char *at = buf_reserve(buf, bytes.len);

    if (at != NULL)
        buf_commit(buf, copy_bytes(at, bytes.data, bytes.len));
}

static inline void buf_add_byte(struct buf *buf, char byte)
{
    buf_add(buf, (struct slice){&byte, 1});
}

/* Valid until the buffer next changes. */
static inline struct slice buf_slice(const struct buf *buf)
{
    return (struct slice){buf->data != NULL ? buf->data : "", buf->len};
}

#define MAX_DIGITS 20

/* Writes decimal digits and returns their end. */
static inline char *write_number(char *at, uint64_t number)
{
    char *end = at + 1;

    if (number >= 10 && number < 100) { /* most lengths have two digits */
        at[0] = (char)('0' + (uint32_t)number / 10);
        at[1] = (char)('0' + (uint32_t)number % 10);
        return at + 2;
    }

    for (uint64_t rest = number; rest >= 10; rest /= 10)
        end++;
    for (char *digit = end; digit > at; number /= 10)
        *--digit = (char)('0' + number % 10);
    return end;
}

void buf_add_number(struct buf *buf, uint64_t number);

/* Leaves a NUL after the end. */
PRINTF_LIKE(2, 3) void buf_printf(struct buf *buf, const char *format, ...);

/* Makes the buffer `len` zero bytes longer and returns the first of them, or NULL. */
void *buf_add_zeros(struct buf *buf, size_t len);

/* `bytes` must lie outside the buffer. */
void buf_insert(struct buf *buf, size_t offset, struct slice bytes);

/* Removes the first `len` bytes. */
void buf_drop(struct buf *buf, size_t len);

/* Leaves an empty buffer that can be used again. */
void buf_free(struct buf *buf);
