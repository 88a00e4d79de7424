#include "source/row.h"

#include <stdlib.h>

#include "base/scan.h"
#include "source/reader.h"

struct cursor {
    const char *at, *end;
    bool ended;
    bool escapes; /* some cell has them */
    struct dialect dialect;
};

static ALWAYS_INLINE const char *skip_padding(const struct cursor *cursor, const char *at)
{
    while (at < cursor->end && is_blank(*at) && cursor->dialect.trim &&
           *at != cursor->dialect.delimiter)
        at++;
    return at;
}

/* The quote that closes a cell; else the end of the text, or of the line if that ends cells. */
static const char *find_closing_quote(const struct cursor *cursor, struct cell *cell)
{
    const char *end = cursor->end;

    for (const char *at = cursor->at + 1; (at = scan_line_end_or(at, end, '"')) < end; at++) {
        if (*at == '"' && end - at > 1 && at[1] == '"') {
            cell->escaped = true;
            at++;
        } else if (*at == '"' || cursor->dialect.quoting == QUOTING_WHOLE_CELLS) {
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

    const char *after = skip_padding(cursor, close + 1);
    if (after < cursor->end && *after != cursor->dialect.delimiter && *after != '\n' &&
        *after != '\r')
        return SPLIT_AFTER_QUOTE;
    cell->text = slice_between(cursor->at + 1, close);
    row->lines += count_line_ends(cell->text);
    cursor->escapes |= cell->escaped;
    cursor->at = after;
    return SPLIT_DONE;
}

static ALWAYS_INLINE enum split take_cell(struct cursor *cursor, struct cell *cell, struct row *row)
{
    const char *start = cursor->at = skip_padding(cursor, cursor->at);

    cell->escaped = false;
    if (UNLIKELY(start < cursor->end && *start == '"' && cursor->dialect.quoting != QUOTING_NONE)) {
        enum split split = take_quoted(cursor, cell, row);

        if (split == SPLIT_DONE || cursor->dialect.quoting == QUOTING_RFC4180)
            return split;
        cell->escaped = false;
    }

    const char *end = cursor->at = scan_line_end_or(start, cursor->end, cursor->dialect.delimiter);
    while (end > start && is_blank(end[-1]) && cursor->dialect.trim)
        end--;
    cell->text = slice_between(start, end);
    return SPLIT_DONE;
}

static enum split add_cells(struct row *row)
{
    size_t capacity = GREATER(2 * row->capacity, 16);

    if (row->capacity == MAX_COLUMNS)
        return SPLIT_TOO_WIDE;

    struct cell *cells = realloc(row->cells, capacity * sizeof *cells);
    if (cells == NULL)
        return SPLIT_NO_MEMORY;
    row->cells = cells;
    row->capacity = capacity;
    return SPLIT_DONE;
}

static enum split halve_quotes(struct row *row)
{
    char *out = buf_reserve(&row->unescaped, row->size);

    if (out == NULL)
        return SPLIT_NO_MEMORY;
    for (struct cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        const char *start = out;

        if (!cell->escaped)
            continue;
        for (const char *at = cell->text.data; at < slice_end(cell->text); at += 1 + (*at == '"'))
            *out++ = *at;
        *cell = (struct cell){slice_between(start, out), false};
    }
    return SPLIT_DONE;
}

enum split row_split(struct row *row, struct slice text, bool ended, struct dialect dialect)
{
    struct cursor cursor = {text.data, slice_end(text), ended, false, dialect};
    enum split split;

    row->count = 0;
    row->lines = 0;
    for (;; cursor.at++) {
        if (UNLIKELY(row->count == row->capacity) && (split = add_cells(row)) != SPLIT_DONE)
            return split;
        if ((split = take_cell(&cursor, &row->cells[row->count++], row)) != SPLIT_DONE)
            return split;
        if (cursor.at == cursor.end || *cursor.at != dialect.delimiter)
            break;
    }

    const char *next = skip_line_end(cursor.at, cursor.end, cursor.ended);
    if (next == NULL)
        return SPLIT_SHORT;
    row->size = (size_t)(next - text.data);
    return cursor.escapes ? halve_quotes(row) : SPLIT_DONE;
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
