#include "source/io/filters.h"

static const char *packing_for(struct slice start)
{
    if (slice_starts(start, SLICE("\3757zXZ\0")))
        return "xz";

    /* The magic of a first block follows, or else that of the end. */
    return start.len >= 10 && slice_starts(start, SLICE("BZh")) &&
                   (memcmp(start.data + 4, "1AY&SY", 6) == 0 ||
                    memcmp(start.data + 4, "\x17rE8P\x90", 6) == 0)
               ? "bzip2"
               : NULL;
}

#if HAVE_ARCHIVE
#include <archive.h>
#include <errno.h>
#include <stdlib.h>

struct filter {
    struct stream stream;
    struct window below;
    const char *name;
    struct archive *archive;
    enum {
        UNOPENED,
        OPEN,
        ENDED
    } state;
    la_int64_t fed;
    struct error *error;
    bool has_own_error; /* we have failed the library, and not it us */
};

static la_ssize_t feed(struct archive *archive, void *context, const void **bytes)
{
    struct filter *filter = context;

    (void)archive;
    if ((filter->has_own_error = !window_fill(&filter->below, 1, filter->error)))
        return -1;

    struct slice held = window_peek(&filter->below);
    window_take(&filter->below, held.len);
    filter->fed += (la_int64_t)held.len;
    *bytes = held.data;
    return (la_ssize_t)held.len;
}

/* Returns the size of what has been read, or an error of the library's. */
static la_ssize_t read_data(struct filter *filter, char *out, size_t len)
{
    struct archive_entry *entry;
    int result = ARCHIVE_OK;

    if (filter->state == UNOPENED &&
        (result = archive_read_open(filter->archive, filter, NULL, feed, NULL)) == ARCHIVE_OK)
        result = archive_read_next_header(filter->archive, &entry);
    filter->state = MAX(filter->state, result == ARCHIVE_EOF ? ENDED : OPEN);
    return filter->state == ENDED ? 0
           : result == ARCHIVE_OK ? archive_read_data(filter->archive, out, len)
                                  : result;
}

/*
 * The library stops in silence at bytes that start no further stream, as those of a cut one may
 * not.
 */
static bool read_unpacked(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct filter *filter = (struct filter *)stream;

    filter->error = error;

    la_ssize_t got = read_data(filter, out, *len);
    *len = (size_t)MAX(got, 0);
    if (got > 0 || (got == 0 && archive_filter_bytes(filter->archive, -1) == filter->fed))
        return true;
    if (filter->has_own_error)
        return false;
    if (archive_errno(filter->archive) == ENOMEM)
        return error_no_memory(error);

    const char *cause = archive_error_string(filter->archive);
    return error_set(error, "cannot unpack the %s data (%s); copy the whole file again",
                     filter->name, cause != NULL ? cause : "it is truncated or damaged");
}

static void close_filter(struct stream *stream)
{
    struct filter *filter = (struct filter *)stream;

    archive_read_free(filter->archive);
    window_close(&filter->below);
    free(filter);
}

static bool stack_filter(struct window *window, const char *name, struct error *error)
{
    struct filter *filter = malloc(sizeof *filter);
    struct archive *archive = filter != NULL ? archive_read_new() : NULL;

    if (archive == NULL) {
        free(filter);
        return error_no_memory(error);
    }
    (name[0] == 'x' ? archive_read_support_filter_xz : archive_read_support_filter_bzip2)(archive);
    archive_read_support_format_raw(archive);
    archive_read_support_format_empty(archive);
    *filter = (struct filter){{read_unpacked, close_filter}, .name = name, archive};
    window_stack(window, &filter->stream, &filter->below);
    return true;
}
#else
static bool stack_filter(struct window *window, const char *name, struct error *error)
{
    (void)window;
    return error_set(error, "this build of phfd cannot read %s; unpack the file first", name);
}
#endif

bool unpack_with_libarchive(struct window *window, const char **name, struct error *error)
{
    *name = packing_for(window_peek(window));
    return *name == NULL || stack_filter(window, *name, error);
}
