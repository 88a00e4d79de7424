#include "source/csv/row.h"

#include <stdlib.h>

#include "base/scan.h"
#include "source/escapes.h"

struct cursor {
    const char *at, *end;
    bool ended; /* the file has nothing beyond `end` */
    const struct dialect *dialect;
    const struct row *row;
};

/* Nearly every file is plain: it has a delimiter of one byte, no escapes and no comments. */
static bool is_plain_dialect(const struct dialect *dialect)
{
    return dialect->delimiter.len == 1 && !dialect->escapes && dialect->comments.prefix.len == 0;
}

static bool is_line_end(char c)
{
    return c == '\n' || c == '\r';
}

static bool is_at_delimiter(const struct cursor *cursor, const char *at)
{
    struct slice delimiter = cursor->dialect->delimiter;

    if (at == cursor->end)
        return false;
    return delimiter.len > 0 ? slice_starts(slice_between(at, cursor->end), delimiter)
                             : is_blank(*at);
}

static const char *skip_blanks(const struct cursor *cursor, const char *at)
{
    return slice_trim_left(slice_between(at, cursor->end)).data;
}

static bool is_comment_next(const struct cursor *cursor, const char *at)
{
    return comment_fills_line(&cursor->dialect->comments, slice_between(at, cursor->end));
}

/*
 * Between tabs, a prefix may be in a cell, as in the postcode patterns ##### and @# #@@. It is if
 * the row still lacks columns and another tab follows. In the row's last cell, it is if the cell
 * starts with it and either must be there or does not look like prose.
 */
static bool is_prefix_in_cell(const struct cursor *cursor, const char *at)
{
    const struct dialect *dialect = cursor->dialect;
    const char *prefix = skip_blanks(cursor, at);
    const char *text = prefix + dialect->comments.prefix.len;

    if (!dialect_has_tabs(dialect) || (dialect->width != 0 && cursor->row->count >= dialect->width))
        return false;

    const char *end = scan_line_end_or(text, cursor->end, '\t');
    if (end < cursor->end && *end == '\t')
        return true;
    return prefix[-1] == '\t' &&
           ((dialect->width != 0 && !dialect->is_ragged) || text == end || *text != ' ');
}

/* A comment takes the blanks before it with it. Each run of blanks is looked past only once. */
static bool is_at_trailing_comment(const struct cursor *cursor, const char *start, const char *at)
{
    return cursor->dialect->comments.trailing && at < cursor->end && is_blank(*at) &&
           (at == start || !is_blank(at[-1])) && is_comment_next(cursor, at) &&
           !is_prefix_in_cell(cursor, at);
}

static const char *skip_padding(const struct cursor *cursor, const char *at)
{
    while (at < cursor->end && is_blank(*at) && cursor->dialect->trim &&
           !is_at_delimiter(cursor, at))
        at++;
    return at;
}

/*
 * Finds the quote that closes a cell. If there is none, it returns the end of the text or, where a
 * cell cannot span lines, the end of the line.
 */
static const char *find_closing_quote(const struct cursor *cursor, struct cell *cell)
{
    const char *end = cursor->end;
    bool escapes = cursor->dialect->escapes;

    for (const char *at = cursor->at + 1;
         (at = escapes ? at : scan_line_end_or(at, end, '"')) < end; at++) {
        if (end - at > 1 && (*at == '\\' || (*at == '"' && at[1] == '"'))) {
            cell->escaped = true;
            at++;
        } else if (*at == '"' ||
                   (is_line_end(*at) && cursor->dialect->quoting == QUOTING_WHOLE_CELLS)) {
            return at;
        }
    }
    return end;
}

static enum split take_quoted(struct cursor *cursor, struct cell *cell, struct row *row)
{
    const char *close = find_closing_quote(cursor, cell);

    if (close == cursor->end || *close != '"')
        return SPLIT_OPEN_QUOTE;

    const char *after = close + 1;
    if (!is_at_trailing_comment(cursor, close, after)) {
        after = skip_padding(cursor, after);

        /* What follows may be the start of a delimiter or a prefix that the text cuts short. */
        if (after < cursor->end && !is_at_delimiter(cursor, after) && !is_line_end(*after))
            return !cursor->ended && cursor->end - after < MAX_MARKER ? SPLIT_SHORT
                                                                      : SPLIT_AFTER_QUOTE;
    }
    cell->text = slice_between(cursor->at + 1, close);
    row->lines += count_line_ends(cell->text);
    cursor->at = after;
    return SPLIT_DONE;
}

/* Returns false if the cell is not quoted, with cursor->at past any padding. */
static bool take_if_quoted(struct cursor *cursor, struct cell *cell, struct row *row,
                           enum split *split)
{
    if (is_at_trailing_comment(cursor, cursor->at, cursor->at))
        return false;
    cursor->at = skip_padding(cursor, cursor->at);
    if (cursor->at == cursor->end || *cursor->at != '"' || cursor->dialect->quoting == QUOTING_NONE)
        return false;
    *cell = (struct cell){.quoted = true};
    *split = take_quoted(cursor, cell, row);
    return *split == SPLIT_DONE || cursor->dialect->quoting == QUOTING_RFC4180;
}

/* *kept is where the last escape ends, since a blank that is escaped must not be trimmed. */
static const char *find_cell_end(const struct cursor *cursor, const char **kept, struct row *row)
{
    const char *at = cursor->at;

    while (at < cursor->end && !is_line_end(*at) && !is_at_delimiter(cursor, at) &&
           !is_at_trailing_comment(cursor, cursor->at, at)) {
        if (*at++ == '\\' && cursor->dialect->escapes && at < cursor->end) {
            row->lines += *at == '\n';
            *kept = ++at;
        }
    }
    return at;
}

static void take_bare(struct cursor *cursor, struct cell *cell, struct row *row)
{
    const char *start = cursor->at;
    const char *kept = start;
    const char *last = cursor->at =
        is_plain_dialect(cursor->dialect)
            ? scan_line_end_or(start, cursor->end, cursor->dialect->delimiter.data[0])
            : find_cell_end(cursor, &kept, row);

    while (last > kept && UNLIKELY(is_blank(last[-1])) && cursor->dialect->trim)
        last--;
    *cell = (struct cell){slice_between(start, last), .escaped = kept != start};
}

/* Moves to the start of the next cell. If the row has no more, it moves to the end of the line. */
static bool take_delimiter(struct cursor *cursor, const char *row_start)
{
    const char *at = cursor->at;
    size_t len = cursor->dialect->delimiter.len;

    if (!is_at_delimiter(cursor, at) || is_at_trailing_comment(cursor, row_start, at)) {
        cursor->at = scan_line_end_or(at, cursor->end, '\n');
        return false;
    }
    cursor->at = len > 0 ? at + len : skip_blanks(cursor, at);
    return len > 0 || (cursor->at < cursor->end && !is_line_end(*cursor->at));
}

static enum split add_cells(struct row *row)
{
    size_t capacity = MAX(2 * row->capacity, 16);

    if (row->capacity == MAX_COLUMNS)
        return SPLIT_TOO_WIDE;

    struct cell *cells = realloc(row->cells, capacity * sizeof *cells);
    if (cells == NULL)
        return SPLIT_NO_MEMORY;
    row->cells = cells;
    row->capacity = capacity;
    return SPLIT_DONE;
}

static enum split decode_cells(struct row *row, bool escapes)
{
    char *out = buf_reserve(&row->unescaped, row->size);

    if (out == NULL)
        return SPLIT_NO_MEMORY;
    for (struct cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        const char *start = out;

        if (!cell->escaped)
            continue;
        cell->null = escapes && !cell->quoted && escape_is_null(cell->text);
        for (struct slice rest = cell->text; rest.len > 0 && !cell->null;) {
            if (escapes && rest.data[0] == '\\') {
                *out++ = escape_take(&rest);
            } else {
                *out++ = rest.data[0];
                rest = slice_from(rest, cell->quoted && rest.data[0] == '"' ? 2 : 1);
            }
        }
        cell->text = slice_between(start, out);
    }
    return SPLIT_DONE;
}

/* A line of only \. is how PostgreSQL marks the end of the data. */
static const char *find_first_cell(const struct cursor *cursor)
{
    struct slice rest = slice_between(cursor->at, cursor->end);

    if (is_comment_next(cursor, cursor->at) ||
        (cursor->dialect->escapes && slice_starts(rest, SLICE("\\.")) &&
         (rest.len == 2 || is_line_end(rest.data[2]))))
        return scan_line_end_or(cursor->at, cursor->end, '\n');
    return cursor->dialect->delimiter.len > 0 ? cursor->at : skip_blanks(cursor, cursor->at);
}

static NO_INLINE enum split split_any_row(struct row *row, struct slice text, bool ended,
                                          const struct dialect *dialect)
{
    struct cursor cursor = {text.data, slice_end(text), ended, dialect, row};
    enum split split = SPLIT_DONE;
    bool escaped = false;

    row->count = 0;
    row->lines = 0;
    cursor.at = find_first_cell(&cursor);
    do {
        if (row->count == row->capacity && (split = add_cells(row)) != SPLIT_DONE)
            return split;

        struct cell *cell = &row->cells[row->count++];
        if (!take_if_quoted(&cursor, cell, row, &split))
            take_bare(&cursor, cell, row);
        else if (split != SPLIT_DONE)
            return split;
        escaped |= cell->escaped;
    } while (take_delimiter(&cursor, text.data));

    const char *next = skip_line_end(cursor.at, cursor.end, ended);
    if (next == NULL)
        return SPLIT_SHORT;
    row->size = (size_t)(next - text.data);
    return escaped ? decode_cells(row, dialect->escapes) : SPLIT_DONE;
}

/*
 * This is the fast way for nearly every row of a plain dialect. It returns false at anything that
 * would need more care: padding, a quote or a line end inside quotes, or the end of the text.
 */
static ALWAYS_INLINE bool split_simple_row(struct row *row, struct slice text,
                                           const struct dialect *dialect)
{
    const char delimiter = dialect->delimiter.data[0];
    const char *at = text.data;
    const char *end = slice_end(text);

    for (struct cell *cell = row->cells, *limit = cell + row->capacity; cell < limit; cell++) {
        const char *after;

        if (LIKELY((uint8_t)*at > '"') || *at == delimiter || is_line_end(*at)) {
            after = scan_line_end_or(at, end, delimiter);
            if (UNLIKELY(end - after < 2 || (after > at && is_blank(after[-1]))))
                return false;
            *cell = (struct cell){.text = slice_between(at, after)};
        } else {
            after = scan_line_end_or(at + 1, end, '"');
            if (*at != '"' || dialect->quoting == QUOTING_NONE || end - after < 3 || *after != '"')
                return false;
            *cell = (struct cell){slice_between(at + 1, after++), .quoted = true};
        }
        if (*after != delimiter) {
            row->count = (size_t)(cell + 1 - row->cells);
            row->lines = 0;
            row->size = (size_t)(skip_line_end(after, end, true) - text.data);
            return is_line_end(*after);
        }
        at = after + 1;
    }
    return false;
}

enum split row_split(struct row *row, struct slice text, bool ended, const struct dialect *dialect)
{
    if (LIKELY(is_plain_dialect(dialect) && text.len > 0 && row->capacity > 0 &&
               split_simple_row(row, text, dialect)))
        return SPLIT_DONE;
    return split_any_row(row, text, ended, dialect);
}

bool row_pad(struct row *row, size_t count)
{
    while (row->count < count) {
        if (row->count == row->capacity && add_cells(row) != SPLIT_DONE)
            return false;
        row->cells[row->count++] = (struct cell){.text = SLICE("")};
    }
    return true;
}

bool row_is_empty(const struct row *row)
{
    for (size_t i = 0; i < row->count; i++)
        if (row->cells[i].text.len > 0)
            return false;
    return true;
}

void row_free(struct row *row)
{
    free(row->cells);
    buf_free(&row->unescaped);
}
