#include "source/io/decode.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>

#include "base/utf8.h"

struct decoder {
    struct stream stream;
    struct window below;
    const char *encoding;
    iconv_t converter;
};

const char *decode_marked(struct slice start)
{
    if (slice_starts(start, UTF8_BOM))
        return "UTF-8";
    if (slice_starts(start, SLICE("\xff\xfe\0\0")))
        return "UTF-32LE";
    if (slice_starts(start, SLICE("\0\0\xfe\xff")))
        return "UTF-32BE";
    if (slice_starts(start, SLICE("\xff\xfe")))
        return "UTF-16LE";
    return slice_starts(start, SLICE("\xfe\xff")) ? "UTF-16BE" : NULL;
}

static bool open_converter(const char *encoding, iconv_t *converter)
{
    /* A suffix such as //IGNORE would change text in silence. */
    if (strchr(encoding, '/') != NULL)
        return false;
    *converter = iconv_open("UTF-8", encoding);
    return (intptr_t)*converter != -1;
}

bool decode_knows(const char *encoding)
{
    iconv_t converter;

    return open_converter(encoding, &converter) && iconv_close(converter) == 0;
}

bool decode_refuse(const char *encoding, char byte, struct error *error)
{
    return error_set(error,
                     "this line is not %s (byte 0x%02X); save the file as UTF-8 or, if it is a "
                     "table, set encoding, for example to windows-1252 or bytes",
                     encoding, (uint8_t)byte);
}

static bool read_converted(struct stream *stream, char *out, size_t *len, struct error *error)
{
    enum {
        LONGEST_SEQUENCE = 16
    };
    struct decoder *decoder = (struct decoder *)stream;
    struct window *below = &decoder->below;
    size_t room = *len;

    for (*len = 0; *len == 0;) {
        if (!window_fill(below, LONGEST_SEQUENCE, error))
            return false;

        size_t held = window_peek(below).len;
        char *in = below->bytes.data + below->start;
        size_t in_left = held;
        size_t out_left = room;

        /* At the end, a converter may still hold a character that awaited an accent. */
        iconv(decoder->converter, held > 0 ? &in : NULL, &in_left, &out, &out_left);
        *len = room - out_left;
        window_take(below, held - in_left);
        if (held == 0)
            break;
        if (*len == 0 && in_left == held)
            return decode_refuse(decoder->encoding, *in, error);
    }
    return true;
}

static void close_decoder(struct stream *stream)
{
    struct decoder *decoder = (struct decoder *)stream;

    iconv_close(decoder->converter);
    window_close(&decoder->below);
    free(decoder);
}

bool decode_window(struct window *window, const char *encoding, struct error *error)
{
    struct decoder *decoder = malloc(sizeof *decoder);

    if (decoder == NULL)
        return error_no_memory(error);
    *decoder = (struct decoder){{read_converted, close_decoder}, .encoding = encoding};
    if (!open_converter(encoding, &decoder->converter)) {
        free(decoder);
        return error_transient(error, "cannot convert from %s: %s", encoding, strerror(errno));
    }
    window_stack(window, &decoder->stream, &decoder->below);
    return true;
}
