#include "source/reader.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/scan.h"
#include "base/utf8.h"

#define MAX_NOTES (8 * KIB)

void reader_error(struct reader *reader, uint64_t line, const char *format, ...)
{
    struct error cause;
    va_list args;

    va_start(args, format);
    vsnprintf(cause.text, sizeof cause.text, format, args);
    va_end(args);
    error_format(reader->error, "%s:%" PRIu64 ": %s", reader->path, line, cause.text);
}

void reader_note(struct reader *reader, const char *format, ...)
{
    char note[512];
    va_list args;

    if (reader->info.notes.len > MAX_NOTES)
        return;
    va_start(args, format);
    vsnprintf(note, sizeof note, format, args);
    va_end(args);
    buf_printf(&reader->info.notes, "%s\n", note);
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
    return reader_fill(reader, MIN(2 * held, MAX_FILE_LINE) + 1);
}

void reader_skip_mark(struct reader *reader)
{
    if (LIKELY(!slice_starts(window_peek(&reader->window), UTF8_BOM)) || !reader->is_utf8)
        return;
    window_take(&reader->window, UTF8_BOM.len);
    if (reader->line > 1)
        reader_note(reader, "line %" PRIu64 ": skipped a byte-order mark", reader->line);
}

bool reader_line(struct reader *reader, struct line *line)
{
    struct window *window = &reader->window;

    for (;;) {
        reader_skip_mark(reader);

        struct slice held = window_peek(window);
        const char *end = scan_line_end_or(held.data, slice_end(held), '\n');
        const char *next = skip_line_end(end, slice_end(held), window->ended);
        if (next != NULL) {
            *line = (struct line){slice_between(held.data, end), held.len > 0 ? reader->line++ : 0};
            window_take(window, (size_t)(next - held.data));
            return true;
        }
        if (!reader_widen(reader))
            return false;
    }
}

bool reader_each_line(struct reader *reader,
                      bool (*take)(struct reader *reader, struct line line, void *context),
                      void *context)
{
    bool header = reader->options->header == CHOICE_YES;
    struct line line;

    while (reader_line(reader, &line)) {
        if (line.number == 0)
            return true;
        if (slice_trim_left(line.text).len == 0) {
            reader->info.skipped++;
        } else if (header) {
            header = false;
            reader->info.skipped++;
            reader_note(reader, "line %" PRIu64 ": skipped the header %s", line.number,
                        QUOTED(line.text));
        } else if (!take(reader, line, context)) {
            break;
        }
    }
    return false;
}

bool reader_emit(struct reader *reader, const struct pair *pair, uint64_t line)
{
    if (pair->key.len == 0)
        return reader_fail(reader, line, "empty key; give the row a key, or remove it");
    if (pair->key.len > MAX_KEY)
        return reader_fail(reader, line,
                           "the key has %zu bytes, over the limit of 4 KiB; check format and key",
                           pair->key.len);
    if (pair->value.len > MAX_VALUE)
        return reader_fail(reader, line,
                           "the value of %s has %zu bytes, over the limit of 16 MiB; shorten it",
                           QUOTED(pair->key), pair->value.len);
    if (pair->json && !reader->is_utf8 && !utf8_valid(pair->value))
        return reader_fail(reader, line,
                           "a JSON value cannot hold bytes that are not UTF-8; set encoding to the "
                           "file's own, or value to one column");
    atomic_store_explicit(&reader->progress->rows, ++reader->info.rows, memory_order_relaxed);
    return reader->sink(reader->context, pair, line, reader->error);
}
