#include "source/io/decode.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>

#include "base/utf8.h"

struct decoder {
    struct stream stream;
    struct window below;
    const char *encoding;
    iconv_t converter; /* unless the text is UTF-8 already */

    atomic_uchar *stray_byte;
    enum line_state {
        AT_LINE_START,
        AFTER_BLANK,
        IN_WORD,
        IN_COMMENT,
    } line_state; /* where the text that has been delivered ends */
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

/* Only the last line of the text matters. Which markers really start comments is not known here. */
static enum line_state line_state_after(enum line_state line_state, struct slice text)
{
    size_t at = text.len;

    while (at > 0 && text.data[at - 1] != '\n' && text.data[at - 1] != '\r')
        at--;
    for (line_state = at > 0 ? AT_LINE_START : line_state;
         at < text.len && line_state != IN_COMMENT; at++) {
        char c = text.data[at];

        if (is_blank(c))
            line_state = line_state == AT_LINE_START ? line_state : AFTER_BLANK;
        else if (c == '#' || (line_state != IN_WORD && (c == ';' || c == '!' || c == '/')))
            line_state = IN_COMMENT;
        else
            line_state = IN_WORD;
    }
    return line_state;
}

/* A pipe may be slow, so a whole character does not wait for the next. */
static bool needs_more(const struct window *below)
{
    struct slice held = window_peek(below);

    return held.len < UTF8_MAX && !below->ended && utf8_valid_len(held) == 0;
}

/* Delivers the valid start of what the window below holds, or else a stand-in for one byte. */
static bool read_with_care(struct decoder *decoder, char *out, size_t *len, struct error *error)
{
    if (needs_more(&decoder->below) && !window_fill(&decoder->below, UTF8_MAX, error))
        return false;

    struct slice held = window_peek(&decoder->below);
    *len = utf8_valid_len((struct slice){held.data, MIN(held.len, *len)});
    memcpy(out, held.data, *len);
    window_take(&decoder->below, *len);
    if (*len > 0 || held.len == 0)
        return true;
    if (decoder->stray_byte == NULL || decoder->line_state != IN_COMMENT)
        return decode_refuse(decoder->encoding, held.data[0], error);
    if (*decoder->stray_byte == 0)
        *decoder->stray_byte = (uint8_t)held.data[0];
    window_take(&decoder->below, 1);
    *len = DECODE_STAND_IN.len;
    memcpy(out, DECODE_STAND_IN.data, *len);
    return true;
}

/* Most bytes go straight to `out`. Those from the first doubtful one on are put back. */
static bool read_checked(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct decoder *decoder = (struct decoder *)stream;
    struct window *below = &decoder->below;
    size_t room = *len;

    *len = 0;
    if (needs_more(below)) {
        size_t held = window_peek(below).len;
        size_t got = room - held;

        memcpy(out, window_peek(below).data, held);
        below->bytes.len = below->start = 0;
        if (!window_read(below, out + held, &got, error))
            return false;
        below->ended = got == 0;
        *len = utf8_valid_len((struct slice){out, held + got});
        buf_add(&below->bytes, (struct slice){out + *len, held + got - *len});
        if (below->bytes.failed)
            return error_no_memory(error);
    }
    if (*len == 0) {
        *len = room;
        if (!read_with_care(decoder, out, len, error))
            return false;
    }
    decoder->line_state = line_state_after(decoder->line_state, (struct slice){out, *len});
    return true;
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

    if (stream->read == read_converted)
        iconv_close(decoder->converter);
    window_close(&decoder->below);
    free(decoder);
}

bool decode_window(struct window *window, const char *encoding, atomic_uchar *stray_byte,
                   struct error *error)
{
    bool convert = !slice_equal_nocase(slice_of(encoding), SLICE("UTF-8"));
    struct decoder *decoder = malloc(sizeof *decoder);

    if (decoder == NULL)
        return error_no_memory(error);
    *decoder = (struct decoder){{convert ? read_converted : read_checked, close_decoder},
                                .encoding = encoding,
                                .stray_byte = stray_byte};
    if (convert && !open_converter(encoding, &decoder->converter)) {
        free(decoder);
        return error_transient(error, "cannot convert from %s: %s", encoding, strerror(errno));
    }
    window_stack(window, &decoder->stream, &decoder->below);
    return true;
}
