#include "builder/census.h"

static NO_INLINE bool decodes_to(struct census *census, const struct stored_cell *cell,
                                 struct slice key)
{
    struct slice text;

    return !cell_decode(cell, &census->text, &text) && slice_equal(text, key);
}

static ALWAYS_INLINE bool repeats_key(struct census *census, const struct stored_cell *cell,
                                      struct slice key)
{
    if (UNLIKELY(cell->form == FORM_ESCAPED))
        return cell->text.len > key.len && decodes_to(census, cell, key);
    return cell->text.len == key.len && same_bytes(cell->text.data, key.data, key.len);
}

static void count_members(struct census *census, struct slice key, struct slice value,
                          uint64_t weight)
{
    struct cell_cursor cursor = cells_of((struct stored_value){value, true, census->columns});
    struct stored_cell cell;

    if (UNLIKELY(census->of_columns.len == 0) &&
        buf_add_zeros(&census->of_columns,
                      (census->columns->count + 1) * sizeof(uint64_t[COLUMN_COUNTS])) == NULL)
        return;

    uint64_t(*counts)[COLUMN_COUNTS] = (void *)census->of_columns.data;
    census->counts[COUNT_AS_CELLS] += cursor.is_cells ? weight : 0;
    while (cells_next(&cursor, &cell)) {
        if (UNLIKELY(cell.column == NO_COLUMN)) {
            census->counts[COUNT_UNLISTED] += weight;
            continue;
        }
        counts[cell.column][cell_type(&cell)] += weight;
        if (census->has_literal_keys && repeats_key(census, &cell, key))
            counts[cell.column][COUNT_AS_KEY] += weight;
    }
}

static void count_elements(struct census *census, struct slice array, uint64_t weight)
{
    uint64_t length = 0;

    for (struct slice items = json_items(array); items.len > 0; length++)
        json_take_item(&items);
    census->counts[COUNT_ELEMENTS] += weight * length;
    census->counts[COUNT_SQUARES] += weight * length * length;
}

struct slice census_take_json(struct census *census, struct slice key, struct slice value,
                              int weight)
{
    enum type type = is_cells(value, true)
                         ? TYPE_OBJECT
                         : cell_type(&(struct stored_cell){value, .form = FORM_JSON});

    if (is_exception(value, true))
        return value;
    census->counts[type] += (uint64_t)weight;
    if (type == TYPE_ARRAY)
        count_elements(census, value, (uint64_t)weight);
    if (type == TYPE_OBJECT && !census->columns->is_whole)
        count_members(census, key, value, (uint64_t)weight);
    census->has_failed |=
        census->text.failed || census->of_columns.failed ||
        (is_cells(value, true) && cells_to_json(census->columns, &value, &census->text) != 0);
    return value;
}

bool census_report(const struct census *census, struct columns *columns)
{
    const uint64_t *counts = census->counts;
    size_t count = MIN(census->columns->count, columns->count);

    if (!columns->is_whole) {
        counts = (const void *)census->of_columns.data;
        count = counts != NULL ? count : 0;
    }
    for (size_t k = 0; k < TABLE_COUNTS; k++)
        columns->counts[k] += census->counts[k];
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < COLUMN_COUNTS; k++)
            columns->all[i].counts[k] += *counts++;
    return !census->has_failed;
}

void census_free(struct census *census)
{
    buf_free(&census->of_columns);
    buf_free(&census->text);
}
