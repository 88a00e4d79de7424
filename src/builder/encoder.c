/* One object on its way. */
#include "builder/build_options.h"
struct encoding_row {
    struct slice items; /* those that are left */
    char *out;
    size_t next_column;
    bool fits; /* the cells would give the object back as it is */
    bool has_room;
};

/* Whatever comes, this takes at least one byte. */
static NO_INLINE size_t take_other_name(struct encoder *encoder, struct encoding_row *row)
{
    struct slice spelling = json_take_item(&row->items);
    size_t column = NO_COLUMN;

    row->has_room &= columns_add(&encoder->columns, spelling, &column) &&
                     buf_add_zeros(&encoder->last_rows, encoder->columns.count * sizeof(uint64_t) -
                                                            encoder->last_rows.len) != NULL;
    if (!row->has_room || column == NO_COLUMN)
        return NO_COLUMN;
    row->fits &= slice_equal(column_spelling(&encoder->columns.all[column]), spelling) &&
                 *slice_end(spelling) == ':';
    if (column != row->next_column && row->fits)
        row->out = mempcpy(row->out, (uint8_t[]){TAG_JUMP, column % 128, (uint8_t)(column / 128)},
                           JUMP_SIZE);
    return column;
}

static ALWAYS_INLINE size_t take_name(struct encoder *encoder, struct encoding_row *row)
{
    if (LIKELY(row->next_column < encoder->columns.count)) {
        struct slice label = slice_from(encoder->columns.all[row->next_column].label, 1);

        if (LIKELY(row->items.len > label.len &&
                   same_bytes(row->items.data, label.data, label.len))) {
            row->items = slice_from(row->items, label.len);
            return row->next_column;
        }
    }
    return take_other_name(encoder, row);
}

static ALWAYS_INLINE struct stored_cell take_value(struct encoding_row *row)
{
    const char *start = row->items.data, *end = slice_end(row->items);
    const char *quote = *start == '"' ? scan_either(start + 1, end, '"', '\\') : end;
    struct stored_cell cell = {slice_between(start + 1, quote), .form = FORM_PLAIN};
    const char *after = quote + 1;

    if (quote >= end || *quote != '"') {
        after = start + json_item_length(row->items);
        cell = cell_of_json(slice_between(start, after));
        row->fits &= cell.form == FORM_JSON || after[-1] == '"';
    }
    row->fits &= after == end || (*after == ',' && after + 1 < end);
    row->items = slice_between(after + (after < end), end);
    return cell;
}

static bool has_tag(struct slice value)
{
    uint64_t tags = 0;

    for (size_t block = 0; block < value.len; block += 64)
        tags |= tags_in(value, block);
    return tags != 0;
}

/* A row that does not fit is still gone through, for the names of its members. */
bool encoder_take(struct encoder *encoder, struct slice *value)
{
    bool fits = value->len > 2 && value->len <= MAX_CELLS_SIZE && slice_end(*value)[-1] == '}' &&
                !has_tag(*value);
    struct encoding_row row = {json_items(*value),
                               buf_reserve(&encoder->cells, fits ? value->len + JUMP_SIZE : 0),
                               .fits = fits};

    row.has_room = row.out != NULL;
    for (encoder->row++; row.has_room && row.items.len > 0;) {
        size_t column = take_name(encoder, &row);
        struct stored_cell cell = take_value(&row);

        if (UNLIKELY(column == NO_COLUMN)) {
            row.fits = false;
            continue;
        }

        uint64_t *last_row = (uint64_t *)(void *)encoder->last_rows.data + column;
        row.fits &= *last_row != encoder->row;
        row.next_column = column + 1;
        *last_row = encoder->row;
        if (LIKELY(row.fits)) {
            *row.out = (char)cell.form;
            row.out = copy_bytes(row.out + 1, cell.text.data, cell.text.len);
        }
    }
    if (row.fits && row.has_room)
        *value = slice_between(encoder->cells.data, row.out);
    return row.has_room;
}

void encoder_free(struct encoder *encoder)
{
    columns_free(&encoder->columns);
    buf_free(&encoder->cells);
    buf_free(&encoder->last_rows);
}
