#include "base/buf.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

bool buf_grow(struct buf *buf, size_t more)
{
    size_t capacity = MAX(buf->capacity + buf->capacity / 2, buf->len + more + 64);
    char *data = buf->failed || !memory_admit(capacity) ? NULL : realloc(buf->data, capacity);

    if (data == NULL) {
        buf->failed = true;
        return false;
    }
    buf->data = data;
    buf->capacity = capacity;
    return true;
}

void buf_add_number(struct buf *buf, uint64_t number)
{
    char *at = buf_reserve(buf, MAX_DIGITS);

    if (at != NULL)
        buf_commit(buf, write_number(at, number));
}

void buf_printf(struct buf *buf, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    size_t len = (size_t)vsnprintf(NULL, 0, format, args);
    va_end(args);

    char *at = buf_reserve(buf, len + 1);
    if (at == NULL)
        return;
    va_start(args, format);
    vsnprintf(at, len + 1, format, args);
    va_end(args);
    buf->len += len;
}

void *buf_add_zeros(struct buf *buf, size_t len)
{
    char *at = buf_reserve(buf, len);

    if (at == NULL)
        return NULL;
    buf->len += len;
    return memset(at, 0, len);
}

void buf_insert(struct buf *buf, size_t offset, struct slice bytes)
{
    if (buf_reserve(buf, bytes.len) == NULL)
        return;
    memmove(buf->data + offset + bytes.len, buf->data + offset, buf->len - offset);
    copy_bytes(buf->data + offset, bytes.data, bytes.len);
    buf->len += bytes.len;
}

void buf_drop(struct buf *buf, size_t len)
{
    buf->len -= len;
    if (len > 0 && buf->len > 0)
        memmove(buf->data, buf->data + len, buf->len);
}

void buf_free(struct buf *buf)
{
    free(buf->data);
    *buf = (struct buf){0};
}
