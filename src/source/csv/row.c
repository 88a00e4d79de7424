#include "source/csv/row.h"

#include <stdlib.h>

#include "base/scan.h"
#include "source/reader.h"

struct cursor {
    const char *at, *end;
    struct dialect dialect;
};

static ALWAYS_INLINE const char *skip_padding(const struct cursor *cursor, const char *at)
{
    while (at < cursor->end && is_blank(*at) && cursor->dialect.trim &&
           *at != cursor->dialect.delimiter)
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
    cursor->at = after;
    return SPLIT_DONE;
}

/*
 * Takes a cell that starts with a blank or a quote. Returns false if it turns out not to be quoted,
 * with cursor->at on its first byte.
 */
static bool take_padded_or_quoted(struct cursor *cursor, struct cell *cell, struct row *row,
                                  enum split *split)
{
    cursor->at = skip_padding(cursor, cursor->at);
    if (cursor->at == cursor->end || *cursor->at != '"' || cursor->dialect.quoting == QUOTING_NONE)
        return false;
    *cell = (struct cell){0};
    *split = take_quoted(cursor, cell, row);
    return *split == SPLIT_DONE || cursor->dialect.quoting == QUOTING_RFC4180;
}

static ALWAYS_INLINE const char *take_bare(const char *start, const char *end,
                                           struct dialect dialect, struct cell *cell)
{
    const char *after = scan_line_end_or(start, end, dialect.delimiter);
    const char *last = after;

    while (last > start && UNLIKELY(is_blank(last[-1])) && dialect.trim)
        last--;
    *cell = (struct cell){slice_between(start, last), false};
    return after;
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
    const char *at = text.data;
    const char *end = slice_end(text);
    enum split split = SPLIT_DONE;
    bool escapes = false;

    row->count = 0;
    row->lines = 0;
    for (;; at++) {
        if (UNLIKELY(row->count == row->capacity) && (split = add_cells(row)) != SPLIT_DONE)
            return split;

        struct cell *cell = &row->cells[row->count++];
        bool quoted = false;
        if (at < end && UNLIKELY((uint8_t)*at <= '"')) {
            struct cursor cursor = {at, end, dialect};

            if ((quoted = take_padded_or_quoted(&cursor, cell, row, &split)) && split != SPLIT_DONE)
                return split;
            escapes |= quoted && cell->escaped;
            at = cursor.at;
        }
        if (!quoted)
            at = take_bare(at, end, dialect, cell);
        if (at == end || *at != dialect.delimiter)
            break;
    }

    const char *next = skip_line_end(at, end, ended);
    if (next == NULL)
        return SPLIT_SHORT;
    row->size = (size_t)(next - text.data);
    return escapes ? halve_quotes(row) : SPLIT_DONE;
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
