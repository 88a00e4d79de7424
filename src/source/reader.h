/* What a format reads through and reports to. */
#pragma once

#include "base/progress.h"
#include "source/info.h"
#include "source/io/window.h"
#include "source/options.h"

struct reader {
    const char *path;
    const struct source_options *options;
    struct progress *progress;
    struct source_info info;

    struct window window;
    uint64_t line; /* where the window starts; a binary format counts records instead */
    bool is_utf8;  /* else the bytes are unchecked */
    bool guessed;  /* the format was chosen by how the file starts */

    source_sink *sink;
    void *context;
    struct error *error;
};

PRINTF_LIKE(3, 4) void reader_error(struct reader *reader, uint64_t line, const char *format, ...);

/* Sets the error, with the path and the line in front, and evaluates to false. */
#define reader_fail(reader, line, ...) (reader_error(reader, line, __VA_ARGS__), false)

#define reader_no_memory(reader) \
    ((reader)->error->transient = true, reader_fail(reader, (reader)->line, "out of memory"))

PRINTF_LIKE(2, 3) void reader_note(struct reader *reader, const char *format, ...);

static inline bool reader_trims(const struct reader *reader)
{
    return reader->options->trim != CHOICE_NO;
}

/* This is window_fill(), with the path and the line added to any error. */
bool reader_fill(struct reader *reader, size_t len);

/* Shows more of a line that has not ended yet, unless it has passed MAX_FILE_LINE. */
bool reader_widen(struct reader *reader);

/* Drops a byte-order mark from the start of a line: joined files have them anywhere. */
void reader_skip_mark(struct reader *reader);

struct line {
    struct slice text; /* without its end; valid until the next read */
    uint64_t number;
};

/*
 * Calls `take` for each line that is not blank. If the `header` option is set, the first such line
 * is skipped.
 */
bool reader_each_line(struct reader *reader,
                      bool (*take)(struct reader *reader, struct line line, void *context),
                      void *context);

/* At the end of the file, line->number is 0. */
bool reader_line(struct reader *reader, struct line *line);

/* Checks a row against the limits and hands it on. */
bool reader_emit(struct reader *reader, const struct pair *pair, uint64_t line);

/* How many lines end in the text. */
uint64_t count_line_ends(struct slice text);

/*
 * Returns what follows the LF, CRLF or CR at `at`. If that cannot be told without bytes past `end`,
 * and the file has not ended, it returns NULL.
 */
static inline const char *skip_line_end(const char *at, const char *end, bool ended)
{
    if (LIKELY(at < end && *at == '\n'))
        return at + 1;
    if (end - at < 2)
        return ended ? end : NULL;
    return at + 1 + (at[1] == '\n');
}
