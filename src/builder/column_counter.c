#include "builder/counters.h"
static NO_INLINE bool decodes_to(struct column_counter *counter, const struct stored_cell *cell,
                                 struct slice key)
{
    struct slice text;

    return !cell_decode(cell, &counter->text, &text) && slice_equal(text, key);
}

static ALWAYS_INLINE bool repeats_key(struct column_counter *counter,
                                      const struct stored_cell *cell, struct slice key)
{
    if (UNLIKELY(cell->form == FORM_ESCAPED))
        return cell->text.len > key.len && decodes_to(counter, cell, key);
    return cell->text.len == key.len && same_bytes(cell->text.data, key.data, key.len);
}

static void count_members(struct column_counter *counter, struct slice key, struct slice value,
                          uint64_t weight)
{
    struct cell_cursor cursor = cells_of((struct stored_value){value, true, counter->columns});
    struct stored_cell cell;

    if (UNLIKELY(counter->of_columns.len == 0) &&
        buf_add_zeros(&counter->of_columns,
                      (counter->columns->count + 1) * sizeof(uint64_t[COLUMN_COUNTS])) == NULL)
        return;

    uint64_t(*counts)[COLUMN_COUNTS] = (void *)counter->of_columns.data;
    counter->counts[COUNT_AS_CELLS] += cursor.is_cells ? weight : 0;
    while (cells_next(&cursor, &cell)) {
        if (UNLIKELY(cell.column == NO_COLUMN)) {
            counter->counts[COUNT_UNLISTED] += weight;
            continue;
        }
        counts[cell.column][cell_type(&cell)] += weight;
        if (counter->has_literal_keys && repeats_key(counter, &cell, key))
            counts[cell.column][COUNT_AS_KEY] += weight;
    }
}

static void count_elements(struct column_counter *counter, struct slice array, uint64_t weight)
{
    uint64_t length = 0;

    for (struct slice items = json_items(array); items.len > 0; length++)
        json_take_item(&items);
    counter->counts[COUNT_ELEMENTS] += weight * length;
    counter->counts[COUNT_SQUARES] += weight * length * length;
}

struct slice column_counter_add_json(struct column_counter *counter, struct slice key,
                                     struct slice value, int weight)
{
    enum type type = is_cells(value, true)
                         ? TYPE_OBJECT
                         : cell_type(&(struct stored_cell){value, .form = FORM_JSON});

    if (is_exception(value, true))
        return value;
    counter->counts[type] += (uint64_t)weight;
    if (type == TYPE_ARRAY)
        count_elements(counter, value, (uint64_t)weight);
    if (type == TYPE_OBJECT && !counter->columns->is_whole)
        count_members(counter, key, value, (uint64_t)weight);
    counter->has_failed |=
        counter->text.failed || counter->of_columns.failed ||
        (is_cells(value, true) && cells_to_json(counter->columns, &value, &counter->text) != 0);
    return value;
}

bool column_counter_report(const struct column_counter *counter, struct columns *columns)
{
    const uint64_t *counts = counter->counts;
    size_t count = MIN(counter->columns->count, columns->count);

    if (!columns->is_whole) {
        counts = (const void *)counter->of_columns.data;
        count = counts != NULL ? count : 0;
    }
    for (size_t k = 0; k < TABLE_COUNTS; k++)
        columns->counts[k] += counter->counts[k];
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < COLUMN_COUNTS; k++)
            columns->all[i].counts[k] += *counts++;
    return !counter->has_failed;
}

void column_counter_free(struct column_counter *counter)
{
    buf_free(&counter->of_columns);
    buf_free(&counter->text);
}
