/* What a format reads through and reports to. */
#pragma once

#include "base/progress.h"
#include "base/utf8.h"
#include "source/comments.h"
#include "source/info.h"
#include "source/io/file.h"
#include "source/options.h"

struct reader {
    const char *path;
    const struct source_options *options;
    struct progress *progress;
    struct source_info info;

    bool is_part;               /* the file is one of several that make a table */
    const struct reader *model; /* for a part, the first that has rows, once that is known */
    const char *part_name;      /* for the reader of them all, the one that it has come to */

    const struct file *file; /* what the window is onto, beneath any filters */
    struct window window;
    uint64_t line;  /* where the window starts; a binary format counts records instead */
    bool is_prompt; /* it waits for no more bytes than the next line needs */
    bool is_utf8;   /* else the file may have any bytes */
    bool
        checks_rows; /* that they are UTF-8, as they are emitted; else the format checks its text */
    bool guessed;    /* the format was chosen by how the file starts */
    struct comment_rule comments;
    bool comments_settled;  /* by the option or by the file's own start, and not by the format */
    bool warns_of_bad_rows; /* by default they are left out, as the format's own tool does */
    struct inspection *inspection;
    struct remedy remedy; /* for the next finding */
    char remedy_text[400];

    source_sink *sink;
    void *context;
    struct error *error;
};

/* It is dropped if there are very many already. */
void reader_add_finding(struct reader *reader, struct finding finding);

/*
 * A `line` of 0 stands for the whole file. A failure also sets the error, with the path in front.
 */
PRINTF_LIKE(4, 5)
void reader_report(struct reader *reader, enum severity severity, uint64_t line, const char *format,
                   ...);

#define reader_note(reader, ...) reader_report(reader, SEVERITY_NOTE, __VA_ARGS__)
#define reader_warn(reader, ...) reader_report(reader, SEVERITY_WARNING, __VA_ARGS__)
#define reader_fail(reader, ...) (reader_report(reader, SEVERITY_FAILURE, __VA_ARGS__), false)

#define reader_no_memory(reader) \
    ((reader)->error->transient = true, reader_fail(reader, (reader)->line, "out of memory"))

/*
 * Gives the next finding its remedy, and returns that in words for the finding's text, as in
 * "match = ip and key = 1,2". An option whose value is NULL is left out.
 */
#define REMEDY(reader, ...) reader_remedy(reader, (struct remedy){{__VA_ARGS__}})
const char *reader_remedy(struct reader *reader, struct remedy remedy);

/*
 * Fails if the file is to be UTF-8, and this text of it is not. Only text that is used is checked,
 * so a comment may have any bytes.
 */
bool reader_check_text(struct reader *reader, struct slice text, uint64_t line);

/* Whether the remedy of some finding sets this option. */
bool reader_suggests(const struct reader *reader, const char *name);

/* Reports a row that cannot be served. Returns true if the options say to go on without it. */
PRINTF_LIKE(3, 4)
bool reader_bad_row(struct reader *reader, uint64_t line, const char *format, ...);

/*
 * The same for an exception. Leaving one out would turn misses into hits, so that is not advised.
 */
PRINTF_LIKE(3, 4)
bool reader_bad_exception(struct reader *reader, uint64_t line, const char *format, ...);

/* Says at the end how many were left out. */
void reader_note_bad_rows(struct reader *reader);

/* The kind of matching that the option or else the file has named, or NULL. */
static inline const struct match *reader_match(const struct reader *reader)
{
    return reader->options->match != 0 ? options_match(reader->options) : reader->info.match;
}

/* Whether a row with this key would be an exception. With a blank after the mark, it is prose. */
static inline bool reader_is_exception(const struct reader *reader, struct slice key)
{
    return key.len > 1 && key.data[0] == '!' && !is_blank(key.data[1]) &&
           reader_match(reader) != NULL && reader_match(reader)->has_exceptions;
}

/* Reports a bad row whose key is known. */
#define reader_bad_key(reader, key, ...) \
    (reader_is_exception(reader, key) ? reader_bad_exception : reader_bad_row)(reader, __VA_ARGS__)

static inline bool reader_skips_bad_rows(const struct reader *reader)
{
    return reader->options->skips_bad_rows == CHOICE_YES;
}

static inline bool reader_trims(const struct reader *reader)
{
    return reader->options->trim != CHOICE_NO;
}

static inline bool reader_unescapes(const struct reader *reader)
{
    return reader->options->escapes == CHOICE_YES;
}

/* Whether the keys are addresses, integers or names, none of which can look like a comment. */
static inline bool reader_wants_patterns(const struct reader *reader)
{
    return match_keys(options_match(reader->options)) != KEYS_TEXT;
}

static inline enum key_sort reader_keys(const struct reader *reader)
{
    return match_keys(reader_match(reader));
}

/* How much of a file's start to look at. */
static inline size_t reader_sample_size(const struct reader *reader)
{
    return reader->is_prompt ? 1 : WINDOW_STEP;
}

/* This is window_fill(), with the path and the line added to any error. */
bool reader_fill(struct reader *reader, size_t len);

/* Shows more of a line that has not ended yet, unless it has passed MAX_FILE_LINE. */
bool reader_widen(struct reader *reader);

/* This is file_take_whole(), with the path added to any error. */
int reader_take_whole(struct reader *reader);

/* Drops a byte-order mark from the start of a line: joined files have them anywhere. */
static inline void reader_skip_mark(struct reader *reader)
{
    if (LIKELY(!slice_starts(window_peek(&reader->window), UTF8_BOM)) || !reader->is_utf8)
        return;
    window_take(&reader->window, UTF8_BOM.len);
    if (reader->line > 1)
        reader_note(reader, reader->line, "skipped a byte-order mark");
}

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
