#include "source/csv/delimited.h"

#include <inttypes.h>

#include "source/columns.h"

#define MAX_TITLE_ROWS 100

struct delimited_reader {
    struct reader *reader;
    struct dialect dialect;
    struct columns columns;
    struct row row;
    uint64_t line; /* of the row; 0 at the end of the file */
    bool last_column_used;
};

struct dialect delimited_dialect(const struct source_options *options, char delimiter,
                                 enum quoting quoting)
{
    if (options->quotes != CHOICE_UNSET)
        quoting = options->quotes == CHOICE_YES ? QUOTING_RFC4180 : QUOTING_NONE;
    if (options->delimiter != 0)
        delimiter = options->delimiter;
    return (struct dialect){delimiter, quoting, options->trim != CHOICE_NO};
}

struct quoted delimiter_name(char delimiter)
{
    return quote_slice(delimiter == '\t' ? SLICE("tab") : (struct slice){&delimiter, 1});
}

/* Either reads more of the row, or explains why it cannot be split. */
static bool recover(struct delimited_reader *delimited, enum split split)
{
    struct reader *reader = delimited->reader;
    uint64_t line = reader->line + delimited->row.lines;

    if (split == SPLIT_OPEN_QUOTE && reader->window.ended)
        return reader_fail(reader, line, "quote never closed; close it, or set quotes = no");
    if (split == SPLIT_OPEN_QUOTE && window_peek(&reader->window).len > MAX_FILE_LINE)
        return reader_fail(reader, line,
                           "quote never closed within the limit of 34 MiB; close it, or set "
                           "quotes = no");
    if (split == SPLIT_AFTER_QUOTE)
        return reader_fail(reader, line,
                           "text follows the quote that closes this cell, or the quote is never "
                           "closed; double the quotes inside a cell, or set quotes = no");
    if (split == SPLIT_TOO_WIDE)
        return reader_fail(reader, line, "the row passes the limit of %d columns; check delimiter",
                           MAX_COLUMNS);
    return split == SPLIT_NO_MEMORY ? reader_no_memory(reader) : reader_widen(reader);
}

/* Moves to the next row that is not empty. */
static bool next_row(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    struct window *window = &reader->window;

    for (;;) {
        reader_skip_mark(reader);

        struct slice text = window_peek(window);
        delimited->line = 0;
        if (text.len == 0 && window->ended)
            return true;

        enum split split = row_split(&delimited->row, text, window->ended, delimited->dialect);
        if (split != SPLIT_DONE) {
            if (!recover(delimited, split))
                return false;
            continue;
        }
        delimited->line = reader->line;
        reader->line += delimited->row.lines + 1;
        window_take(window, delimited->row.size);
        if (!row_is_empty(&delimited->row))
            return true;
        reader->info.skipped++;
    }
}

/* Skips titles, up to the first row that holds the named columns. */
static bool find_header(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    struct error best; /* about the widest row, which is likeliest to be the header */
    uint64_t best_line = delimited->line;
    size_t widest = 0;

    for (int titles = 0; delimited->line != 0 && titles <= MAX_TITLE_ROWS; titles++) {
        const struct row *row = &delimited->row;
        struct slice missing = columns_missing(reader->options, row);

        if (missing.len == 0)
            return true;
        if (row->count > widest) {
            widest = row->count;
            best_line = delimited->line;
            error_format(&best, "no header has a column named %s; this row has", QUOTED(missing));
            for (size_t i = 0; i < MIN(row->count, 20); i++)
                error_format(&best, "%s %s", best.text, QUOTED(row->cells[i].text));
        }
        reader->info.skipped++;
        reader_note(reader, "line %" PRIu64 ": skipped the title %s above the header",
                    delimited->line, QUOTED(row->cells[0].text));
        if (!next_row(delimited))
            return false;
    }
    return reader_fail(reader, best_line, "%s; check key, value and delimiter", best.text);
}

static bool has_digit(struct slice text)
{
    for (size_t i = 0; i < text.len; i++)
        if (is_digit(text.data[i]))
            return true;
    return false;
}

/* A bit for each of the first columns that holds a digit. */
static uint64_t digit_columns(const struct row *row)
{
    uint64_t columns = 0;

    for (size_t i = 0; i < MIN(row->count, 64); i++)
        columns |= (uint64_t)has_digit(row->cells[i].text) << i;
    return columns;
}

static bool has_usual_names(const struct row *row)
{
    static const char names[] = "key value id code name sku email domain word description";

    for (size_t i = 0; i < row->count; i++)
        if (slice_is_one_of(row->cells[i].text, names))
            return true;
    return false;
}

static bool take_row(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    const struct columns *columns = &delimited->columns;
    size_t count = delimited->row.count;

    if (count != columns->count)
        return reader_fail(
            reader, delimited->line,
            "line %" PRIu64 " has %zu column%s, not %zu as line %" PRIu64 " has; fix "
            "the row, or check delimiter and quotes%s",
            delimited->line, count, count == 1 ? "" : "s", columns->count, columns->line,
            columns->count == 1 ? "; to skip a title, pick the key column by name" : "");
    delimited->last_column_used |= delimited->row.cells[count - 1].text.len > 0;
    enum repeat repeat = columns_repeat_header(columns, &delimited->row);
    if (LIKELY(repeat == REPEAT_NONE))
        return columns_emit(&delimited->columns, reader, &delimited->row, delimited->line);
    if (repeat == REPEAT_REORDERED)
        return reader_fail(reader, delimited->line,
                           "the header comes again with its columns in another order; put them in "
                           "one order before joining the files");
    reader->info.skipped++;
    reader_note(reader, "line %" PRIu64 ": skipped the header, repeated", delimited->line);
    return true;
}

static bool has_lone_cell(const struct row *row)
{
    size_t filled = 0;

    for (size_t i = 0; i < row->count; i++)
        filled += row->cells[i].text.len > 0;
    return filled == 1;
}

/*
 * Takes the first row as data, because a wrong guess that it is a header would lose a row. It adds
 * a note if the row looks like a header or a title.
 */
static bool take_first_row(struct delimited_reader *delimited)
{
    bool wordy = digit_columns(&delimited->row) == 0;
    bool usual = has_usual_names(&delimited->row);
    bool lone = has_lone_cell(&delimited->row);

    if (!take_row(delimited) || !next_row(delimited))
        return false;
    if (delimited->reader->options->header != CHOICE_UNSET || delimited->line == 0)
        return true;
    if (lone && !has_lone_cell(&delimited->row))
        reader_note(delimited->reader,
                    "line %" PRIu64
                    " looks like a title but is loaded as data; remove it, name the "
                    "key column to skip it, or set header = no to silence this",
                    delimited->columns.line);
    else if (wordy && (usual || digit_columns(&delimited->row) != 0))
        reader_note(delimited->reader,
                    "line %" PRIu64 " looks like a header but is loaded as data; set header = yes "
                    "to skip it, or header = no to silence this",
                    delimited->columns.line);
    return true;
}

static void note_idle_column(struct delimited_reader *delimited)
{
    const struct columns *columns = &delimited->columns;

    if (!delimited->last_column_used && !columns->named && columns->value_count > 1 &&
        delimited->reader->options->value == NULL)
        reader_note(delimited->reader,
                    "column %zu is always empty, as if a delimiter ended each line; set value to "
                    "leave it out",
                    columns->count);
}

static bool read_rows(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    bool named = columns_are_named(reader->options);
    bool header = named || reader->options->header == CHOICE_YES;

    if (named && reader->options->header == CHOICE_NO)
        return reader_fail(reader, 1,
                           "a column is picked by name, but header = no; use its number");
    if (!next_row(delimited))
        return false;
    if (delimited->line == 0)
        return true;
    buf_printf(&reader->info.layout, "delimiter %s, ",
               delimiter_name(delimited->dialect.delimiter).text);
    if ((named && !find_header(delimited)) ||
        !columns_choose(&delimited->columns, reader, &delimited->row, delimited->line, header))
        return false;
    if (delimited->columns.count == 1)
        reader_note(reader,
                    "there is one column, so each row is a key; check delimiter if it is not");
    reader->info.skipped += header;

    bool going = header ? next_row(delimited) : take_first_row(delimited);
    while (going && delimited->line != 0)
        going = take_row(delimited) && next_row(delimited);
    note_idle_column(delimited);
    return going;
}

bool delimited_read(struct reader *reader, struct dialect dialect)
{
    struct delimited_reader delimited = {.reader = reader, .dialect = dialect};
    bool read = read_rows(&delimited);

    columns_free(&delimited.columns);
    row_free(&delimited.row);
    return read;
}
