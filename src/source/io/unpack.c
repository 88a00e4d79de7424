#include <stdlib.h>

#include "source/io/filters.h"

#if HAVE_ZLIB
#define ZLIB_CONST
#include <zlib.h>
#endif
#if HAVE_ZSTD
#include <zstd.h>
#include <zstd_errors.h>
#endif

struct filter {
    struct stream stream;
    struct window below;
    const struct packing *packing;
    void *state;
    bool whole; /* the input so far ends with a whole member or frame, though another may follow */
};

/* A packing's step() returns this when the fault is not in the data. */
static const char no_memory[] = "out of memory";

struct packing {
    const char *name;
    void *(*open)(void); /* NULL if this build lacks the library */
    /* Sets *taken, *len and `whole`, and returns NULL or what is wrong. */
    const char *(*step)(struct filter *filter, struct slice in, size_t *taken, char *out,
                        size_t *len);
    void (*close)(void *state);
};

#if HAVE_ZLIB
static void *gzip_open(void)
{
    z_stream *z = calloc(1, sizeof *z);

    if (z != NULL && inflateInit2(z, 16 + MAX_WBITS) != Z_OK) {
        free(z);
        return NULL;
    }
    return z;
}

static const char *gzip_step(struct filter *filter, struct slice in, size_t *taken, char *out,
                             size_t *len)
{
    z_stream *z = filter->state;

    if (filter->whole && slice_starts(in, SLICE("\0"))) { /* padding, which gzip(1) allows */
        *taken = 1;
        *len = 0;
        return NULL;
    }
    if (filter->whole)
        inflateReset(z);
    *len = MIN(*len, WINDOW_STEP);
    z->next_in = (const Bytef *)in.data;
    z->avail_in = (uInt)in.len;
    z->next_out = (Bytef *)out;
    z->avail_out = (uInt)*len;

    int result = inflate(z, Z_NO_FLUSH);
    *taken = in.len - z->avail_in;
    *len -= z->avail_out;
    filter->whole = result == Z_STREAM_END;
    if (result == Z_OK || result == Z_STREAM_END || result == Z_BUF_ERROR)
        return NULL;
    return z->msg != NULL ? z->msg : no_memory;
}

static void gzip_close(void *state)
{
    inflateEnd(state);
    free(state);
}

static const struct packing gzip = {"gzip", gzip_open, gzip_step, gzip_close};
#else
static const struct packing gzip = {.name = "gzip"};
#endif

#if HAVE_ZSTD
static void *zstd_open(void)
{
    ZSTD_DStream *stream = ZSTD_createDStream();

    /* By default the library refuses what zstd --long=28 and beyond have packed. */
    if (stream != NULL)
        ZSTD_DCtx_setParameter(stream, ZSTD_d_windowLogMax,
                               ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    return stream;
}

static const char *zstd_step(struct filter *filter, struct slice in, size_t *taken, char *out,
                             size_t *len)
{
    ZSTD_inBuffer from = {in.data, in.len, 0};
    ZSTD_outBuffer to = {out, *len, 0};
    size_t result = ZSTD_decompressStream(filter->state, &to, &from);

    *taken = from.pos;
    *len = to.pos;
    filter->whole = result == 0;
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
        return no_memory;
    return ZSTD_isError(result) ? ZSTD_getErrorName(result) : NULL;
}

static void zstd_close(void *state)
{
    ZSTD_freeDStream(state);
}

static const struct packing zstd = {"zstd", zstd_open, zstd_step, zstd_close};
#else
static const struct packing zstd = {.name = "zstd"};
#endif

static bool read_unpacked(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct filter *filter = (struct filter *)stream;
    const char *name = filter->packing->name;
    size_t room = *len;

    for (*len = 0; *len == 0;) {
        if (!window_fill(&filter->below, 1, error))
            return false;

        struct slice in = window_peek(&filter->below);
        if (in.len == 0 && filter->whole)
            break;

        size_t taken;
        *len = room;
        const char *fault = filter->packing->step(filter, in, &taken, out, len);
        if (fault == no_memory)
            return error_no_memory(error);
        if (fault != NULL)
            return error_set(error,
                             "cannot unpack the %s data (%s); compress or copy the file again",
                             name, fault);
        if (in.len == 0 && *len == 0 && !filter->whole)
            return error_set(error, "the %s data is truncated; copy the whole file again", name);
        window_take(&filter->below, taken);
    }
    return true;
}

static void close_filter(struct stream *stream)
{
    struct filter *filter = (struct filter *)stream;

    filter->packing->close(filter->state);
    window_close(&filter->below);
    free(filter);
}

static const struct packing *packing_for(struct slice start)
{
    if (slice_starts(start, SLICE("\x1f\x8b")))
        return &gzip;
    /* The second is a skippable frame, such as pzstd starts with. There are sixteen kinds. */
    if (slice_starts(start, SLICE("\x28\xb5\x2f\xfd")) ||
        (start.len >= 4 && (load32(start.data) & ~0xfU) == 0x184d2a50))
        return &zstd;
    return NULL;
}

bool unpack_window(struct window *window, const char **name, struct error *error)
{
    const struct packing *packing = packing_for(window_peek(window));

    if (packing == NULL)
        return unpack_with_libarchive(window, name, error);
    if (packing->open == NULL)
        return error_set(error, "this build of phfd cannot read %s; unpack the file first",
                         packing->name);

    struct filter *filter = malloc(sizeof *filter);
    void *state = filter != NULL ? packing->open() : NULL;
    if (state == NULL) {
        free(filter);
        return error_no_memory(error);
    }
    *filter = (struct filter){{read_unpacked, close_filter}, .packing = packing, .state = state};
    window_stack(window, &filter->stream, &filter->below);
    *name = packing->name;
    return true;
}
