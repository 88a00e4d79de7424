/* What has been chosen for one column so far. The stack has one for each, and then their texts. */
#include "table/columns/projection.h"
struct choice_of_cell {
    size_t at, len;
    enum form form;
    unsigned layer; /* counts from 1; 0 if no layer has the field */
    bool is_blank;
};

static struct choice_of_cell *choice_for(const struct merge *merge, size_t column)
{
    return (struct choice_of_cell *)(void *)(merge->stack->data + merge->start) + column;
}

static void begin(struct merge *merge)
{
    merge->start = round_up(merge->stack->len, sizeof(size_t));
    buf_add_zeros(merge->stack, merge->start - merge->stack->len +
                                    merge->columns->count * sizeof(struct choice_of_cell));
}

void merge_add(struct merge *merge, struct stored_value value)
{
    struct cell_cursor cursor = cells_of(value);
    struct stored_cell cell;

    if (merge->layers++ == 0)
        begin(merge);
    while (!merge->stack->failed && cells_next(&cursor, &cell)) {
        size_t column = cell.column != NO_COLUMN
                            ? columns_find(merge->columns, value.columns->all[cell.column].name)
                            : NO_COLUMN;

        if (column == NO_COLUMN) {
            merge->failure = TOO_WIDE;
            return;
        }

        struct choice_of_cell *choice = choice_for(merge, column);
        if (choice->layer != 0 && choice->layer != merge->layers && !choice->is_blank)
            continue;
        *choice =
            (struct choice_of_cell){merge->stack->len, cell.text.len, cell.form, merge->layers,
                                    cell.text.len == 0 || cell_type(&cell) == TYPE_NULL};
        buf_add(merge->stack, cell.text);
    }
    if (cursor.is_damaged)
        merge->failure = EBADMSG;
}

static void write_value(const struct merge *merge, struct buf *out, struct lookup *lookup)
{
    lookup->json = true;
    for (size_t column = 0; column < merge->columns->count; column++) {
        const struct choice_of_cell *choice = choice_for(merge, column);
        struct stored_cell cell = {{merge->stack->data + choice->at, choice->len},
                                   .form = choice->form};

        if (merge->columns->is_whole) {
            buf_add(out, cell.text);
            lookup->json = cell.form == FORM_JSON;
            return;
        }
        if (choice->layer != 0)
            cell_add_member(&cell, merge->columns->all[column].name, out);
    }
    buf_add(out, out->len > 0 ? SLICE("}") : SLICE("{}"));
    if (!out->failed)
        out->data[0] = '{';
}

int merge_finish(struct merge *merge, struct buf *out, struct lookup *lookup)
{
    out->len = 0;
    out->failed = merge->stack->failed;
    if (!out->failed)
        write_value(merge, out, lookup);
    lookup->value = buf_slice(out);
    merge->stack->len = MIN(merge->start, merge->stack->len);
    merge->stack->failed &= merge->start > 0;
    return out->failed ? ENOMEM : out->len > MAX_VALUE ? TOO_WIDE : merge->failure;
}
