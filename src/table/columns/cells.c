#include "table/columns/cells.h"

#include <errno.h>

#include "base/base64.h"

struct stored_cell cell_of_json(struct slice json)
{
    if (json.len < 2 || json.data[0] != '"')
        return (struct stored_cell){json, FORM_JSON, .column = NO_COLUMN};
    return (struct stored_cell){json_items(json), slice_has(json, '\\') ? FORM_ESCAPED : FORM_PLAIN,
                                .column = NO_COLUMN};
}

size_t cells_next_in_text(struct stored_value value, size_t at, size_t likely,
                          struct stored_cell *cell)
{
    const struct columns *columns = value.columns;

    if (columns->is_whole) {
        *cell = value.json ? cell_of_json(value.bytes) : (struct stored_cell){.text = value.bytes};
        cell->column = 0;
        return at == 0;
    }
    at = MAX(at, 1);
    if (!value.json || at + 1 >= value.bytes.len || value.bytes.data[0] != '{')
        return 0;

    struct slice items = {value.bytes.data + at, value.bytes.len - at - 1};
    struct slice spelling = json_take_item(&items);
    *cell = cell_of_json(json_take_item(&items));
    cell->spelling = spelling;
    cell->column =
        likely < columns->count && slice_equal(column_spelling(&columns->all[likely]), spelling)
            ? likely
            : columns_find_spelling(columns, spelling);
    return (size_t)(items.data - value.bytes.data);
}

bool cell_decode(const struct stored_cell *cell, struct buf *room, struct slice *value)
{
    *value = cell->text;
    if (LIKELY(cell->form != FORM_ESCAPED))
        return cell->form == FORM_JSON;
    room->len = 0;

    char *start = buf_reserve(room, cell->text.len + 2);
    if (start == NULL)
        return false;

    const char *end = json_write_decoded(start, cell->text);
    *value = slice_between(
        start,
        end != NULL ? end : PUT(copy_bytes(PUT(start, "\""), value->data, value->len), "\""));
    return end == NULL;
}

void cell_add_member(const struct stored_cell *cell, struct slice name, struct buf *out)
{
    bool is_bytes = cell->form == FORM_BYTES && !utf8_valid(cell->text);

    buf_add(out, SLICE(",\""));
    json_add_escaped(out, name);
    buf_add(out, is_bytes                  ? SLICE("_base64\":\"")
                 : cell->form == FORM_JSON ? SLICE("\":")
                                           : SLICE("\":\""));
    if (is_bytes)
        base64_encode(out, cell->text);
    else if (cell->form == FORM_BYTES)
        json_add_escaped(out, cell->text);
    else
        buf_add(out, cell->text);
    if (cell->form != FORM_JSON)
        buf_add_byte(out, '"');
}

/* A copy of a fixed size needs no branch on the length, which would often be mispredicted. */
static ALWAYS_INLINE char *copy_ahead(char *to, struct slice text, const char *readable_end)
{
    if (LIKELY(text.len <= LABEL_ROOM && readable_end - text.data >= LABEL_ROOM))
        memcpy(to, text.data, LABEL_ROOM);
    else
        copy_bytes(to, text.data, text.len);
    return to + text.len;
}

int cells_to_json(const struct columns *columns, struct slice *value, struct buf *room)
{
    struct cell_cursor cursor = cells_of((struct stored_value){*value, true, columns});
    size_t size = value->len + MIN(columns->names_size + 3 * columns->count, MAX_CELLS_SIZE + 2);
    struct stored_cell cell;

    room->len = 0;
    room->failed = false;

    char *at = buf_reserve(room, size + LABEL_ROOM + 1);
    if (at == NULL)
        return ENOMEM;
    for (const char *end = at + size; cells_next_stored(&cursor, &cell);) {
        struct slice label = columns->all[cell.column].label;
        bool is_string = cell.form != FORM_JSON;

        if (UNLIKELY(label.len + cell.text.len + 2 > (size_t)(end - at)))
            return EBADMSG;
        at = copy_ahead(at, label, label.data + LABEL_ROOM);
        *at = '"';
        at = copy_ahead(at + is_string, cell.text, slice_end(cursor.value.bytes));
        *at = '"';
        at += is_string;
    }
    *at = '}';
    *room->data = '{';
    *value = slice_between(room->data, at + 1);
    return cursor.is_damaged || at == room->data ? EBADMSG : 0;
}
