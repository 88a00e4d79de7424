/* Makes a key and a value of each row, once the columns have been chosen. */
#include <inttypes.h>

#include "source/csv/columns.h"

/* The key's name may be a value in another column, but hardly in the one row without a digit. */
static NO_INLINE enum repeat judge_other_header(const struct csv_columns *columns,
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

enum repeat csv_columns_repeat_header(const struct csv_columns *columns, const struct row *row)
{
    bool names_key = false;
    bool same = true;

    for (size_t i = 0; i < columns->used; i++)
        names_key |= slice_equal_nocase(row->cells[i].text, columns->names[columns->key]);
    if (LIKELY(!names_key) || columns->used < 2 || columns->key >= columns->count)
        return REPEAT_NONE;
    for (size_t i = 0; i < columns->used; i++) {
        if (name_list_find(&columns->listed, row->cells[i].text, 0) >= columns->used)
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

static inline bool read_cell(void *context, size_t number, struct slice name, struct picked *field)
{
    const struct csv_columns *columns = context;
    const struct cell *cell =
        &(columns->typed != NULL ? columns->typed : columns->cells)[columns->values[number]];

    (void)name;
    field->is_present = true;
    field->json = cell->null | cell->json;
    field->bytes = cell->bytes;
    field->value = cell->null ? SLICE("null") : text_of(cell);
    return true;
}

static NO_INLINE bool emit_with_cells(struct csv_columns *columns, struct pair pair, uint64_t line)
{
    struct selector *selector = &columns->selector;
    size_t bytes = 0;

    for (size_t i = 0; i < columns->key_count; i++)
        bytes += columns->cells[columns->keys[i]].text.len;
    if (columns->key_count == 1 && selector->reader->options->any_key == NULL)
        return reader_emit(selector->reader, &pair, line);
    if (bytes == 0 && selector->reader->options->any_key != NULL)
        return selector_lacks_keys(selector, line, NULL);
    for (size_t i = 0; i < columns->key_count; i++)
        selector_add_cell(selector, columns->cells[columns->keys[i]].text);
    return selector_emit(selector, pair, line);
}

/*
 * Returns false if the row is not to be emitted. *going then says whether the rest of the file is.
 */
static NO_INLINE bool apply_types(struct csv_columns *columns, struct reader *reader, uint64_t line,
                                  bool *going)
{
    size_t size = 0;

    for (size_t i = 0; i < columns->value_count; i++)
        size += columns->cells[columns->values[i]].text.len;

    char *room = buf_reserve(&columns->typed_text, size);
    *going = room != NULL || reader_no_memory(reader);
    for (size_t i = 0; *going && i < columns->value_count; i++) {
        size_t column = columns->values[i];
        const char *wanted;

        columns->typed[column] = columns->cells[column];
        if ((wanted = types_apply(columns->types[column], &columns->typed[column], &room)) !=
            NULL) {
            *going = reader_bad_key(
                reader, columns->cells[columns->key].text, line,
                "column %s has %s, and types needs %s; mend the cell, or its type",
                QUOTED(columns->names[column]), QUOTED(columns->cells[column].text), wanted);
            return false;
        }
    }
    return *going;
}

bool csv_columns_emit(struct csv_columns *columns, struct reader *reader, const struct row *row,
                      uint64_t line)
{
    columns->cells = LIKELY(columns->widened == NULL) ? row->cells
                                                      : memcpy(columns->widened, row->cells,
                                                               columns->count * sizeof *row->cells);

    struct pair pair = {text_of(&columns->cells[columns->key]), SLICE(""), false};
    bool going;

    for (size_t column = columns->used; column < columns->count; column++)
        if (row->cells[column].text.len > 0)
            return reader_fail(reader, line,
                               "column %zu holds %s but has no name on line %" PRIu64 "; name it, "
                               "or pick columns with key and value (by name, if that is a title)",
                               column + 1, QUOTED(row->cells[column].text), columns->line);
    if (UNLIKELY(columns->types != NULL) && !apply_types(columns, reader, line, &going))
        return going;
    if (columns->value_count == 1) { /* the commonest file has nothing to gather */
        struct picked field;

        read_cell(columns, 0, SLICE(""), &field);
        pair.json = field.json;
        pair.value = field.value;
    } else if (columns->value_count > 1) {
        struct picked gathered;

        if (!selector_value(&columns->selector, read_cell, columns, &gathered))
            return false;
        pair = (struct pair){pair.key, gathered.value, true};
    }
    return LIKELY(columns->has_one_key) ? reader_emit(reader, &pair, line)
                                        : emit_with_cells(columns, pair, line);
}
