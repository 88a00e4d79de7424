#include "base/buf.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/memory.h"

static bool is_mapped(const struct buf *buf, size_t capacity)
{
    return buf->huge && capacity >= 2 * HUGE_PAGE;
}

/* Filling memory that came from malloc takes a page fault for every 4 KiB. */
static char *remap(const struct buf *buf, size_t capacity)
{
    bool was_mapped = is_mapped(buf, buf->capacity);
    char *data = was_mapped ? mremap(buf->data, buf->capacity, capacity, MREMAP_MAYMOVE)
                            : mmap(NULL, capacity, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (data == MAP_FAILED)
        return NULL;
    if (!was_mapped) {
        madvise(data, capacity, MADV_HUGEPAGE);
        memcpy(data, buf_slice(buf).data, buf->len);
        free(buf->data);
    }
    return data;
}

bool buf_grow(struct buf *buf, size_t more)
{
    size_t capacity = MAX(buf->capacity + buf->capacity / 2, buf->len + more + 64);
    char *data = NULL;

    if (is_mapped(buf, capacity))
        capacity = round_up(capacity, HUGE_PAGE);
    if (!buf->failed && memory_admit(capacity))
        data = is_mapped(buf, capacity) ? remap(buf, capacity) : realloc(buf->data, capacity);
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
    if (is_mapped(buf, buf->capacity))
        munmap(buf->data, buf->capacity);
    else
        free(buf->data);
    *buf = (struct buf){.huge = buf->huge};
}
