#include <inttypes.h>
#include <stdio.h>

#include "base/utf8.h"
#include "source/advice/inspect.h"
#include "source/advice/signs.h"
#include "source/csv/columns.h"
#include "source/csv/internal.h"
#include "source/csv/survey.h"
#include "source/lines.h"

#define MAX_TITLE_ROWS 100

struct delimited_reader {
    struct reader *reader;
    struct dialect dialect;
    struct csv_columns columns;
    struct row row;
    struct slice text;    /* the row as it stands in the file */
    size_t written_cells; /* how many it has there, before any padding */
    uint64_t line;        /* of the row; 0 at the end of the file */

    size_t width;             /* the number of columns that rows are expected to have, or 0 */
    uint64_t used_columns;    /* a bit for each of the first 64 that some row has filled */
    uint64_t awaited_columns; /* the same for those that a warning is about if they stay empty */
    bool is_mostly_ragged;    /* most rows near the start have another width */
    bool starts_with_hash;    /* the row that the columns were chosen from does */
    bool warned_of_header;
    bool may_have_escapes; /* the window shows a backslash, and the user should hear of escapes */
};

/* Looking through the window at once costs much less than looking at each row. */
static void look_for_backslashes(struct delimited_reader *delimited)
{
    const struct reader *reader = delimited->reader;

    delimited->may_have_escapes =
        dialect_has_tabs(&delimited->dialect) && slice_has(window_peek(&reader->window), '\\');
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
    if (split == SPLIT_NO_MEMORY)
        return reader_no_memory(reader);
    if (!reader_widen(reader))
        return false;
    look_for_backslashes(delimited);
    return true;
}

/*
 * A line that reads as a comment is one if it would otherwise fail the load. No pattern starts so.
 */
static bool is_stray_comment(const struct delimited_reader *delimited, enum split split)
{
    const struct reader *reader = delimited->reader;
    bool is_final =
        split == SPLIT_AFTER_QUOTE || (split == SPLIT_OPEN_QUOTE && reader->window.ended);

    bool cannot_be_row = reader_wants_patterns(reader) && delimited->width != 0;

    return !reader->comments_settled &&
           (split == SPLIT_DONE ? cannot_be_row || (delimited->width != 0 &&
                                                    delimited->row.count != delimited->width)
                                : is_final) &&
           dialect_may_be_comment(&delimited->dialect, window_peek(&reader->window));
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

        enum split split = row_split(&delimited->row, text, window->ended, &delimited->dialect);
        if (UNLIKELY(slice_starts(text, SLICE("#"))) && is_stray_comment(delimited, split)) {
            reader->info.skipped++;
            if (!reader_line(reader, &(struct line){0}))
                return false;
            continue;
        }
        if (split != SPLIT_DONE) {
            if (!recover(delimited, split))
                return false;
            continue;
        }
        delimited->text = (struct slice){text.data, delimited->row.size};
        delimited->written_cells = delimited->row.count;
        delimited->line = reader->line;
        reader->line += delimited->row.lines + 1;
        window_take(window, delimited->row.size);
        if (!row_is_empty(&delimited->row))
            return true;
        reader->info.skipped++;
    }
}

/* A row that is passed on is used whole, and decoded escapes may stand for any bytes. */
static NO_INLINE bool check_whole_row(const struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    const struct row *row = &delimited->row;

    if (reader_unescapes(reader))
        return reader_check_text(reader, delimited->text, delimited->line);
    for (size_t i = 0; i < row->count; i++)
        if (!is_ascii(row->cells[i].text) &&
            !reader_check_text(reader, row->cells[i].text, delimited->line))
            return false;
    return true;
}

/* Skips titles, up to the first row that holds the named columns. */
static bool find_header(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    struct error best; /* about the widest row, which is likeliest to be the header */
    uint64_t best_line = delimited->line;
    size_t widest = 0;

    for (int titles = 0; delimited->line != 0 && titles <= MAX_TITLE_ROWS;) {
        const struct row *row = &delimited->row;
        struct slice missing = csv_columns_missing(reader->options, row);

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
        if (!dialect_may_be_comment(&delimited->dialect, delimited->text)) {
            if (!check_whole_row(delimited)) /* it may be the header, in another encoding */
                return false;
            titles++;
            reader_note(reader, delimited->line, "skipped the title %s above the header",
                        QUOTED(row->cells[0].text));
        }
        if (!next_row(delimited))
            return false;
    }
    if (reader->model != NULL)
        return reader_fail(reader, best_line, "%s; give every part the same columns as %s has",
                           best.text, reader->model->path);
    return reader_fail(reader, best_line, "%s; check key, value and delimiter", best.text);
}

/*
 * A comma that is out of place may have shifted the columns, but a tab hardly ever is. So between
 * tabs or blanks, the columns after those that are picked may come and go. An empty cell before
 * them is not trusted, since it may come from tabs that align the columns.
 */
static bool may_be_ragged(const struct delimited_reader *delimited)
{
    const struct source_options *options = delimited->reader->options;
    const struct row *row = &delimited->row;
    size_t needed = delimited->columns.needed;

    if (options->ragged != CHOICE_UNSET)
        return options->ragged == CHOICE_YES &&
               (row->count < delimited->width || options->value != NULL);
    if (options->value == NULL || row->count < needed ||
        !(dialect_has_tabs(&delimited->dialect) || delimited->dialect.delimiter.len == 0))
        return false;
    for (size_t i = 0; i < needed; i++)
        if (row->cells[i].text.len == 0)
            return false;
    return true;
}

static bool report_wrong_width(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    const struct csv_columns *columns = &delimited->columns;
    size_t count = delimited->row.count;
    struct error cause;

    error_format(&cause,
                 "line %" PRIu64 " has %zu column%s, not %zu as line %" PRIu64
                 " has; fix the row, or check delimiter and quotes",
                 delimited->line, count, count == 1 ? "" : "s", columns->count, columns->line);

    /* One row that is longer than the rest is likely to have a comma out of place. */
    if (!reader->comments_settled &&
        (slice_starts(delimited->text, SLICE("#")) || delimited->starts_with_hash))
        error_format(&cause, "%s; if %s is a comment, set %s", cause.text,
                     delimited->starts_with_hash ? "that line" : "it",
                     REMEDY(reader, {"comments", "#"}));
    else if (columns->count == 1)
        error_format(&cause, "%s; to skip a title, pick the key column by name", cause.text);
    else
        error_format(&cause, "%s; if rows differ in length, set %s", cause.text,
                     count < columns->count || delimited->is_mostly_ragged ||
                             dialect_has_tabs(&delimited->dialect)
                         ? REMEDY(reader, {"ragged", "yes"})
                         : "ragged = yes");

    /* To leave out most of the rows is no remedy. */
    if (delimited->is_mostly_ragged && !reader_skips_bad_rows(reader))
        return reader_fail(reader, delimited->line, "%s", cause.text);
    return reader_bad_key(reader,
                          delimited->row.cells[columns->key < count ? columns->key : 0].text,
                          delimited->line, "%s", cause.text);
}

static void inspect_cells(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    const struct row *row = &delimited->row;
    struct slice text = delimited->text;

    if (row->cells[0].text.len > 0 && !row->cells[0].quoted)
        inspect_line_start(reader, sample_take_line(&text), delimited->line);
    for (size_t i = 0; i < row->count; i++) {
        if (i < 64 && row->cells[i].text.len > 0)
            delimited->used_columns |= UINT64_C(1) << i;
        if (delimited->may_have_escapes)
            inspect_escapes(reader, row->cells[i].text, delimited->line);
    }
}

static bool needs_inspecting(const struct delimited_reader *delimited)
{
    return comment_usual_prefix(delimited->text).len > 0 || delimited->may_have_escapes ||
           (delimited->awaited_columns & ~delimited->used_columns) != 0;
}

static void show_row(const struct delimited_reader *delimited, struct passed_row *passed)
{
    passed->text = delimited->text;
    passed->cells = &delimited->row;
    passed->dialect = &delimited->dialect;
    passed->padding = delimited->width - MIN(delimited->written_cells, delimited->width);
}

static bool take_row(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;

    if (UNLIKELY(reader->options->passed != NULL))
        show_row(delimited, reader->options->passed);
    if (UNLIKELY(reader->options->passed != NULL || reader_unescapes(reader)) &&
        !check_whole_row(delimited))
        return false;
    if (UNLIKELY(delimited->row.count != delimited->width)) {
        if (!may_be_ragged(delimited))
            return report_wrong_width(delimited);
        if (!row_pad(&delimited->row, delimited->width))
            return reader_no_memory(reader);
    }

    enum repeat repeat = delimited->columns.named
                             ? csv_columns_repeat_header(&delimited->columns, &delimited->row)
                             : REPEAT_NONE;
    if (UNLIKELY(reader->info.rows == 0))
        delimited->columns.has_digits = row_looks(&delimited->row).has_digits;
    if (UNLIKELY(repeat == REPEAT_OTHER) && !delimited->warned_of_header) {
        delimited->warned_of_header = true;
        reader_warn(reader, delimited->line,
                    "this looks like the header of another file but is loaded as data; give the "
                    "files the same columns before joining them");
    }
    if (LIKELY(repeat == REPEAT_NONE || repeat == REPEAT_OTHER)) {
        if (UNLIKELY(needs_inspecting(delimited)))
            inspect_cells(delimited);
        return csv_columns_emit(&delimited->columns, reader, &delimited->row, delimited->line);
    }
    if (repeat == REPEAT_REORDERED)
        return reader_fail(reader, delimited->line,
                           "the header comes again with its columns in another order; put them in "
                           "one order before joining the files");
    reader->info.skipped++;
    reader_note(reader, delimited->line, "skipped the header, repeated");
    return true;
}

/* Takes the first row as data, because a wrong guess that it is a header would lose a row. */
static bool take_first_row(struct delimited_reader *delimited)
{
    struct row_looks first = row_looks(&delimited->row);

    if (!take_row(delimited) || !next_row(delimited))
        return false;
    if (delimited->line != 0 && !delimited->starts_with_hash)
        advise_on_first_row(delimited->reader, delimited->columns.line, first,
                            row_looks(&delimited->row));
    return true;
}

/* Where only cells that start with the prefix make some rows wider, those are comments. */
static struct survey survey_width(struct delimited_reader *delimited)
{
    struct sample sample = sample_of(delimited->reader);
    struct dialect *dialect = &delimited->dialect;
    struct survey survey = survey_rows(&sample, dialect);

    if (survey.even || survey.min_width < 2 || !dialect->comments.trailing)
        return survey;
    dialect->width = survey.min_width;

    struct survey narrow = survey_rows(&sample, dialect);
    if (narrow.even || narrow.no_memory)
        return narrow;
    dialect->width = 0;
    return survey;
}

static size_t model_width(const struct reader *reader)
{
    const struct reader *model = reader->model;

    return model != NULL ? slice_count(slice_of(model->info.reading.columns), '\n') : 0;
}

/*
 * Whether the line, without its prefix, is as wide as the rows and has the names that are picked.
 */
static bool is_marked_header(struct delimited_reader *delimited, struct slice text, size_t width)
{
    struct row *row = &delimited->row;

    return text.len > 0 &&
           (text.data[0] == '"' ||
            (ascii_lower(text.data[0]) >= 'a' && ascii_lower(text.data[0]) <= 'z')) &&
           row_split(row, text, true, &delimited->dialect) == SPLIT_DONE && row->count == width &&
           csv_columns_missing(delimited->reader->options, row).len == 0;
}

/*
 * A header may start with the comment prefix, as in "# id,url". If the comments at the start have
 * one, this moves to just past its prefix. A header that has no prefix comes first.
 */
static void unmark_header(struct delimited_reader *delimited, bool named)
{
    struct reader *reader = delimited->reader;
    struct sample sample = sample_of(reader);
    struct slice prefix = reader->comments_settled ? reader->comments.prefix : SLICE("#");
    struct slice comments = sample.bytes, rest = comments;

    if (prefix.len == 0 || (reader->comments_settled && !named))
        return;
    while (slice_starts(sample_take_line(&rest), prefix))
        sample.bytes = rest;
    comments.len -= sample.bytes.len;

    struct row_walk walk = {&sample, &delimited->dialect, .skips_comments = true};
    bool is_needed = comments.len > 0 && row_walk_next(&walk) &&
                     !(named && csv_columns_missing(reader->options, &walk.row).len == 0);
    for (rest = comments; is_needed && rest.len > 0;) {
        struct slice line = sample_take_line(&rest);
        struct slice text = slice_trim_left(slice_from(line, MIN(prefix.len, line.len)));

        if (is_marked_header(delimited, text, walk.row.count)) {
            uint64_t skipped = count_line_ends(slice_between(comments.data, text.data));

            reader->line += skipped;
            reader->info.skipped += skipped;
            window_take(&reader->window, (size_t)(text.data - comments.data));
            break;
        }
    }
    row_free(&walk.row);
}

/* Moves to the header, or else to the first row, and settles the columns from it. */
static bool choose_columns(struct delimited_reader *delimited, bool named, bool header)
{
    struct reader *reader = delimited->reader;

    if (header && reader->options->passed == NULL)
        unmark_header(delimited, named);

    struct survey survey = survey_width(delimited);
    bool widens = !header && reader->options->ragged == CHOICE_YES;

    if (survey.no_memory)
        return reader_no_memory(reader);
    delimited->width = named ? 0 : survey.first_width;
    if (!next_row(delimited))
        return false;
    if (delimited->line == 0)
        return true;
    if ((named && !find_header(delimited)) || (header && !check_whole_row(delimited)))
        return false;
    if (widens && !row_pad(&delimited->row, MAX(survey.max_width, model_width(reader))))
        return reader_no_memory(reader);
    buf_printf(&reader->info.layout, "delimiter %s, ",
               delimiter_name(delimited->dialect.delimiter).text);
    if (!csv_columns_choose(&delimited->columns, reader, &delimited->row, delimited->line, header))
        return false;
    delimited->starts_with_hash = slice_starts(delimited->text, SLICE("#"));
    delimited->dialect.width = delimited->width = delimited->columns.count;
    if (delimited->dialect.is_ragged)
        delimited->dialect.width = MAX(delimited->width, survey.max_width);
    delimited->is_mostly_ragged =
        delimited->width == survey.first_width && 2 * survey.rows_like_first < survey.rows;
    delimited->awaited_columns = delimited->width < 3 || delimited->width > 64 || header
                                     ? 0
                                     : 2 | UINT64_C(1) << (delimited->width - 1);
    if (delimited->width == 1 && reader->options->passed == NULL)
        reader_note(reader, 0,
                    "there is one column, so each row is a key; check delimiter if it is not");
    return advise_on_key(reader, &delimited->dialect, &delimited->columns, &delimited->row);
}

static bool read_rows(struct delimited_reader *delimited)
{
    struct reader *reader = delimited->reader;
    bool named = csv_columns_are_named(reader->options);
    bool header = named || reader->options->header == CHOICE_YES;

    if (named && reader->options->header == CHOICE_NO)
        return reader_fail(reader, 1,
                           "a column is picked by name, but header = no; use its number");
    if (!choose_columns(delimited, named, header))
        return false;
    if (delimited->line == 0)
        return true;
    reader->info.skipped += header;
    if (header && reader->options->passed != NULL) {
        show_row(delimited, reader->options->passed);
        if (!reader->options->passed->take_header(reader->context, reader->error))
            return false;
    }

    bool going = header ? next_row(delimited) : take_first_row(delimited);
    while (going && delimited->line != 0)
        going = take_row(delimited) && next_row(delimited);
    if (going && delimited->awaited_columns != 0)
        advise_on_empty_columns(reader, &delimited->dialect, &delimited->columns,
                                delimited->used_columns);
    return going;
}

bool delimited_read(struct reader *reader, const struct dialect *dialect)
{
    struct delimited_reader delimited = {.reader = reader, .dialect = *dialect};
    struct patterns *patterns = &reader->inspection->patterns;

    snprintf(patterns->delimiter, sizeof patterns->delimiter, "%.*s", (int)dialect->delimiter.len,
             dialect->delimiter.data);
    look_for_backslashes(&delimited);

    bool read = read_rows(&delimited);
    csv_columns_free(&delimited.columns);
    row_free(&delimited.row);
    return read;
}
