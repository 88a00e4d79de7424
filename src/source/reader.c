#include "source/reader.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/scan.h"
#include "base/utf8.h"
#include "source/io/decode.h"

#define MAX_FINDINGS (8 * KIB)
#define MAX_BAD_ROWS_SHOWN 5

void reader_error(struct reader *reader, uint64_t line, const char *format, ...)
{
    struct error cause;
    va_list args;

    va_start(args, format);
    vsnprintf(cause.text, sizeof cause.text, format, args);
    va_end(args);
    reader->info.findings.last_line = MAX(reader->info.findings.last_line, line);
    error_format(reader->error, "%s:%" PRIu64 ": %s", reader->path, line, cause.text);
}

void reader_report(struct reader *reader, bool is_warning, uint64_t line, const char *format, ...)
{
    struct findings *findings = &reader->info.findings;
    struct buf *lines = is_warning ? &findings->warnings : &findings->notes;
    char text[768];
    va_list args;

    findings->last_line = MAX(findings->last_line, is_warning ? line : 0);
    if (lines->len > MAX_FINDINGS)
        return;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    if (reader->part_name != NULL)
        buf_printf(lines, "%s: ", reader->part_name);
    if (line != 0)
        buf_printf(lines, "line %" PRIu64 ": ", line);
    buf_printf(lines, "%s\n", text);
}

bool reader_check_text(struct reader *reader, struct slice text, uint64_t line)
{
    size_t valid = reader->is_utf8 ? utf8_valid_len(text) : text.len;

    return valid == text.len || decode_refuse("UTF-8", text.data[valid], reader->error) ||
           reader_fail(reader, line, "%s", reader->error->text);
}

bool reader_suggests(const struct reader *reader, const char *option)
{
    for (struct slice rest = buf_slice(&reader->info.findings.suggestions); rest.len > 0;) {
        struct slice earlier = slice_cut(&rest, '\n');

        if (slice_equal(slice_word(&earlier), slice_of(option)))
            return true;
    }
    return false;
}

void reader_suggest(struct reader *reader, const char *option, struct slice value)
{
    if (!reader_suggests(reader, option))
        buf_printf(&reader->info.findings.suggestions, "%s %.*s\n", option, (int)value.len,
                   value.data);
}

bool reader_bad_row(struct reader *reader, uint64_t line, const char *format, ...)
{
    bool warns = reader->warns_of_bad_rows && reader->options->skips_bad_rows == CHOICE_UNSET;
    bool skips = warns || reader_skips_bad_rows(reader);
    char cause[768];
    va_list args;

    if (skips && ++reader->info.bad_rows > MAX_BAD_ROWS_SHOWN)
        return true;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    if (skips) {
        reader_report(reader, warns, line, "left out: %s", cause);
        return true;
    }
    reader_suggest(reader, "bad-rows", SLICE("skip"));
    return reader_fail(reader, line, "%s; or set bad-rows = skip to leave out such rows", cause);
}

bool reader_bad_exception(struct reader *reader, uint64_t line, const char *format, ...)
{
    char cause[768];
    va_list args;

    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    if (!reader_skips_bad_rows(reader))
        return reader_fail(reader, line, "%s", cause);
    reader->info.bad_rows++;
    if (reader->info.lost_exceptions++ == 0)
        reader_warn(reader, line, "left out an exception, so what it allows may now be a hit: %s",
                    cause);
    return true;
}

void reader_note_bad_rows(struct reader *reader)
{
    uint64_t count = reader->info.bad_rows;

    if (count > 0)
        reader_note(reader, 0, "left out %" PRIu64 " bad row%s", count, count == 1 ? "" : "s");
}

uint64_t count_line_ends(struct slice text)
{
    const char *end = slice_end(text);
    uint64_t count = 0;

    for (const char *at = text.data; (at = scan_line_end_or(at, end, '\n')) < end; count++)
        at = skip_line_end(at, end, true);
    return count;
}

bool reader_fill(struct reader *reader, size_t len)
{
    if (window_fill(&reader->window, len, reader->error))
        return true;

    uint64_t ahead = reader->is_utf8 ? count_line_ends(window_peek(&reader->window)) : 0;
    return reader_fail(reader, reader->line + ahead, "%s", reader->error->text);
}

bool reader_widen(struct reader *reader)
{
    size_t held = window_peek(&reader->window).len;

    if (held > MAX_FILE_LINE)
        return reader_fail(reader, reader->line,
                           "this line passes the limit of 34 MiB; check the format and line ends");
    return reader_fill(
        reader,
        (reader->is_prompt && held < WINDOW_STEP ? held : MIN(2 * held, MAX_FILE_LINE)) + 1);
}

int reader_take_whole(struct reader *reader)
{
    int whole = file_take_whole(reader->file, &reader->window, reader->info.seekable,
                                reader->options->spooling, reader->error);

    if (whole < 0)
        (void)error_in_file(reader->error, reader->path);
    return whole;
}
