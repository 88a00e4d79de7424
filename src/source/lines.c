#include "source/lines.h"

#include "base/scan.h"
#include "source/advice/inspect.h"

static ALWAYS_INLINE bool next_line(struct reader *reader, struct line *line)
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

bool reader_line(struct reader *reader, struct line *line)
{
    return next_line(reader, line);
}

bool reader_each_line(struct reader *reader, line_taker *take, void *context)
{
    bool header = reader->options->header == CHOICE_YES;
    struct line line;

    while (next_line(reader, &line)) {
        struct slice text = slice_trim_left(line.text);
        bool is_comment = comment_starts(&reader->comments, text);

        if (line.number == 0)
            return true;

        /* A header may be written as a comment, as in "# name address", unless comments is set. */
        if (header && text.len > 0 && !(is_comment && reader->options->comments != NULL)) {
            header = false;
            reader->info.skipped++;
            reader_note(reader, line.number, "skipped the header %s", QUOTED(line.text));
        } else if (is_comment) {
            reader->info.skipped++;
            inspect_comment(reader, text, line.number);
        } else if (text.len == 0) {
            reader->info.skipped++;
        } else if (!take(reader, line, context)) {
            break;
        }
    }
    return false;
}

struct logical_line {
    struct buf text;
    uint64_t number; /* of its first line; 0 before there is one */
    line_taker *take;
    void *context;
};

static bool finish_logical_line(struct reader *reader, struct logical_line *logical)
{
    struct line line = {buf_slice(&logical->text), logical->number};

    if (logical->text.failed)
        return reader_no_memory(reader);
    logical->text.len = 0;
    return line.number == 0 || logical->take(reader, line, logical->context);
}

static bool join_line(struct reader *reader, struct line line, void *context)
{
    struct logical_line *logical = context;

    if (!is_blank(line.text.data[0])) {
        if (!finish_logical_line(reader, logical))
            return false;
        logical->number = line.number;
    } else if (logical->number == 0) {
        return reader_bad_row(reader, line.number,
                              "this line is indented but continues none; unindent it");
    }
    if (logical->text.len + line.text.len > MAX_FILE_LINE)
        return reader_fail(reader, logical->number,
                           "with those that continue it, this line passes the limit of 34 MiB; "
                           "check their indentation");
    buf_add(&logical->text, comment_strip(&reader->comments, line.text));
    return true;
}

bool reader_each_logical_line(struct reader *reader, line_taker *take, void *context)
{
    struct logical_line logical = {.take = take, .context = context};
    bool read =
        reader_each_line(reader, join_line, &logical) && finish_logical_line(reader, &logical);

    buf_free(&logical.text);
    return read;
}
