#include "source/columns.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/json.h"
#include "base/utf8.h"

#define NO_BREAK_SPACE SLICE("\xc2\xa0")

static struct slice list_of(const char *option)
{
    return slice_of(option != NULL ? option : "");
}

static bool is_number(struct slice text)
{
    uint64_t number;

    return slice_to_number(text, &number);
}

/* Spreadsheets leave line breaks and no-break spaces around names. */
static struct slice name_in(struct slice cell)
{
    for (size_t before = SIZE_MAX; cell.len != before;) {
        before = cell.len;
        cell = skip_json_space(cell);
        if (slice_starts(cell, NO_BREAK_SPACE))
            cell = slice_from(cell, NO_BREAK_SPACE.len);
        if (slice_ends_nocase(cell, NO_BREAK_SPACE))
            cell.len -= NO_BREAK_SPACE.len;
        cell.len -= cell.len > 0 && skip_json_space(slice_from(cell, cell.len - 1)).len == 0;
    }
    return cell;
}

/* The first column from `from` on with this name, or row->count. */
static size_t find_column(const struct row *row, struct slice name, size_t from)
{
    while (from < row->count && !utf8_equal_nocase(name_in(row->cells[from].text), name))
        from++;
    return from;
}

static bool has_column(const void *row, struct slice name)
{
    return find_column(row, name, 0) < ((const struct row *)row)->count;
}

static bool lacks(const struct row *row, struct slice item)
{
    return item.len > 0 && !is_number(item) && !has_column(row, item);
}

static struct slice key_items(const struct source_options *options, const struct row *row,
                              struct slice *end)
{
    bool has_two_ends =
        options->key == NULL && options_match(options) == &range_match && row->count > 1;

    return select_key(options, has_two_ends ? SLICE("1,2") : list_of(options->key), has_column, row,
                      end);
}

struct slice columns_missing(const struct source_options *options, const struct row *row)
{
    struct slice end;
    struct slice item = key_items(options, row, &end);

    if (!lacks(row, item))
        item = end;
    for (struct slice list = list_of(options->value); !lacks(row, item);
         item = select_name(&list, has_column, row))
        if (list.len == 0)
            return SLICE("");
    return item;
}

bool columns_are_named(const struct source_options *options)
{
    return columns_missing(options, &(struct row){0}).len > 0;
}

static bool resolve(struct reader *reader, const struct row *row, uint64_t line, const char *option,
                    struct slice item, size_t *column)
{
    uint64_t number;

    /* A number too large to be a column's may be its name, such as a year. */
    if (slice_to_number(item, &number) && (number <= row->count || !has_column(row, item))) {
        *column = number - 1;
        return *column < row->count ||
               reader_fail(reader, line,
                           "%s picks column %" PRIu64 ", but the columns here go from 1 to %zu; "
                           "check %s and delimiter",
                           option, number, row->count, option);
    }
    *column = find_column(row, item, 0);
    if (item.len == 0 || *column == row->count)
        return reader_fail(reader, line, "%s picks no column with %s; give a name or a number",
                           option, QUOTED(item));
    return find_column(row, item, *column + 1) == row->count ||
           reader_fail(reader, line, "two columns are named %s; set %s to the number of one",
                       QUOTED(item), option);
}

static bool pick_values(struct columns *columns, struct reader *reader, const struct row *row)
{
    struct slice list = list_of(reader->options->value);

    columns->values = calloc(row->count + list.len, sizeof *columns->values);
    if (columns->values == NULL)
        return reader_no_memory(reader);
    if (list.len > 0) {
        while (list.len > 0)
            if (!resolve(reader, row, columns->line, "value", select_name(&list, has_column, row),
                         &columns->values[columns->value_count++]))
                return false;
        return true;
    }
    /* Spreadsheets pad their rows with columns that hold nothing. */
    while (columns->named && columns->used > MAX(columns->key, columns->key_end) + 1 &&
           row->cells[columns->used - 1].text.len == 0)
        columns->used--;
    for (size_t column = 0; column < columns->used; column++)
        if (column != columns->key && column != columns->key_end)
            columns->values[columns->value_count++] = column;
    return true;
}

static bool keep_names(struct columns *columns, struct reader *reader, const struct row *row)
{
    struct buf *text = &columns->name_text;

    /* Reserved at once, so that the names stay where they are put. */
    columns->names = calloc(row->count, sizeof *columns->names);
    if (columns->names == NULL ||
        buf_reserve(text, (columns->named ? row->size : 0) + (row->count + 1) * MAX_DIGITS) == NULL)
        return reader_no_memory(reader);
    for (size_t i = 0; i < row->count; i++) {
        size_t start = text->len;

        buf_add(text, columns->named ? name_in(row->cells[i].text) : SLICE(""));
        if (text->len == start)
            buf_add_number(text, i + 1);
        columns->names[i] = slice_from(buf_slice(text), start);
    }
    return true;
}

static bool check_value_names(const struct columns *columns, struct reader *reader)
{
    for (size_t i = 0; i < columns->value_count && columns->named; i++) {
        struct slice name = columns->names[columns->values[i]];

        for (size_t k = 0; k < i; k++)
            if (slice_equal(name, columns->names[columns->values[k]]))
                return reader_fail(
                    reader, columns->line,
                    "two columns are named %s; rename one, or pick columns with value",
                    QUOTED(name));
    }
    return true;
}

static void describe(const struct columns *columns, struct buf *layout)
{
    enum {
        MAX_SHOWN = 12
    };

    buf_printf(layout, "%zu column%s, %s header; key %s", columns->count,
               columns->count == 1 ? "" : "s", columns->named ? "a" : "no",
               QUOTED(columns->names[columns->key]));
    if (columns->key_end != columns->key)
        buf_printf(layout, " to %s", QUOTED(columns->names[columns->key_end]));
    if (columns->value_count == 0)
        buf_printf(layout, ", empty values");
    for (size_t i = 0; i < MIN(columns->value_count, MAX_SHOWN); i++)
        buf_printf(layout, i == 0 ? ", value %s" : " %s",
                   QUOTED(columns->names[columns->values[i]]));
    if (columns->value_count > MAX_SHOWN)
        buf_printf(layout, " and %zu more", columns->value_count - MAX_SHOWN);
}

/* A name is one printable line there, which is enough to tell whether it has changed. */
static bool list_names(const struct columns *columns, struct reader *reader)
{
    struct buf *list = &reader->info.columns;

    for (size_t i = 0; i < columns->used; i++) {
        char name[128];

        utf8_printable(columns->names[i], name, sizeof name);
        buf_printf(list, "%s\n", name);
    }
    reader->info.reading.columns = buf_slice(list).data;
    return !list->failed || reader_no_memory(reader);
}

static bool pick_key(struct columns *columns, struct reader *reader, const struct row *row)
{
    struct slice end;
    struct slice key = key_items(reader->options, row, &end);

    if (key.len > 0 && !resolve(reader, row, columns->line, "key", key, &columns->key))
        return false;
    columns->key_end = columns->key;
    if (end.len > 0 && !resolve(reader, row, columns->line, "key", end, &columns->key_end))
        return false;
    reader->info.has_two_key_columns = columns->key_end != columns->key;
    return true;
}

bool columns_choose(struct columns *columns, struct reader *reader, const struct row *row,
                    uint64_t line, bool is_header)
{
    *columns =
        (struct columns){.count = row->count, .used = row->count, .line = line, .named = is_header};
    if (!pick_key(columns, reader, row) || !pick_values(columns, reader, row) ||
        !keep_names(columns, reader, row) || !check_value_names(columns, reader))
        return false;
    columns->needed = MAX(columns->key, columns->key_end) + 1;
    columns->selector = (struct selector){reader, .gathers = true, .makes_array = !is_header};
    for (size_t i = 0; i < columns->value_count; i++) {
        columns->needed = MAX(columns->needed, columns->values[i] + 1);
        if (!selector_add(&columns->selector, columns->names[columns->values[i]]))
            return false;
    }
    describe(columns, &reader->info.layout);
    return list_names(columns, reader);
}

static bool is_a_name(const struct columns *columns, struct slice cell)
{
    for (size_t i = 0; i < columns->used; i++)
        if (slice_equal_nocase(cell, columns->names[i]))
            return true;
    return false;
}

/* The key's name may be a value in another column, but hardly in the one row without a digit. */
static NO_INLINE enum repeat judge_other_header(const struct columns *columns,
                                                const struct row *row)
{
    if (slice_equal_nocase(row->cells[columns->key].text, columns->names[columns->key]))
        return REPEAT_OTHER;
    for (size_t i = 0; i < columns->used; i++)
        for (size_t at = 0; at < row->cells[i].text.len; at++)
            if (is_digit(row->cells[i].text.data[at]))
                return REPEAT_NONE;
    return columns->has_digits ? REPEAT_OTHER : REPEAT_NONE;
}

enum repeat columns_repeat_header(const struct columns *columns, const struct row *row)
{
    bool names_key = false;
    bool same = true;

    for (size_t i = 0; i < columns->used; i++)
        names_key |= slice_equal_nocase(row->cells[i].text, columns->names[columns->key]);
    if (LIKELY(!names_key) || columns->used < 2)
        return REPEAT_NONE;
    for (size_t i = 0; i < columns->used; i++) {
        if (!is_a_name(columns, row->cells[i].text))
            return judge_other_header(columns, row);
        same &= slice_equal_nocase(row->cells[i].text, columns->names[i]);
    }
    /* A row that has one name twice, such as `id,id`, is data and not a reordered header. */
    if (!same && slice_equal_nocase(row->cells[0].text, row->cells[1].text))
        return REPEAT_NONE;
    return same ? REPEAT_SAME : REPEAT_REORDERED;
}

/*
 * A cell has only just been stored, a word at a time. Copying its text with one wide load would
 * wait for both stores to reach the cache, which costs a tenth of the time to read a file.
 */
static ALWAYS_INLINE struct slice text_of(const struct cell *cell)
{
    const volatile struct slice *text = &cell->text;

    return (struct slice){text->data, text->len};
}

static inline bool read_cell(void *context, size_t number, struct slice name, struct field *field)
{
    const struct columns *columns = context;
    const struct cell *cell = &columns->cells[columns->values[number]];

    (void)name;
    field->is_present = true;
    field->json = cell->null;
    field->value = cell->null ? SLICE("null") : text_of(cell);
    return true;
}

bool columns_emit(struct columns *columns, struct reader *reader, const struct row *row,
                  uint64_t line)
{
    struct pair pair = {text_of(&row->cells[columns->key]), SLICE(""), false};

    for (size_t column = columns->used; column < columns->count; column++)
        if (row->cells[column].text.len > 0)
            return reader_fail(reader, line,
                               "column %zu holds %s but has no name on line %" PRIu64 "; name it, "
                               "or pick columns with key and value (by name, if that is a title)",
                               column + 1, QUOTED(row->cells[column].text), columns->line);
    columns->cells = row->cells;
    if (columns->value_count == 1) { /* the commonest file has nothing to gather */
        struct field field;

        read_cell(columns, 0, SLICE(""), &field);
        pair.json = field.json;
        pair.value = field.value;
    } else if (columns->value_count > 1) {
        struct field gathered;

        if (!selector_value(&columns->selector, read_cell, columns, &gathered))
            return false;
        pair = (struct pair){pair.key, gathered.value, true};
    }
    if (UNLIKELY(columns->key_end != columns->key))
        return selector_emit_range(&columns->selector, &pair, row->cells[columns->key_end].text,
                                   line);
    return reader_emit(reader, &pair, line);
}

void columns_free(struct columns *columns)
{
    free(columns->values);
    free(columns->names);
    buf_free(&columns->name_text);
    selector_free(&columns->selector);
}
