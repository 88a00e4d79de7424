/* Both parts make a map, in RESP3. */
#include "proto/checks.h"
#include "proto/resp/handlers.h"
#define AS_MAP (1 << 2)

#define HEAD_ROOM (MAX_DIGITS + 3)

static size_t write_head(char head[HEAD_ROOM], unsigned style, size_t fields)
{
    *head = (char)(style == 0 ? ':' : style & AS_MAP ? '%' : '*');
    return (
        size_t)(PUT(write_number(head + 1, style == (ROW_NAMES | ROW_VALUES) ? 2 * fields : fields),
                    "\r\n") -
                head);
}

static void add_text(struct buf *out, const struct stored_cell *cell, struct buf *room)
{
    struct slice text = cell->text;

    if (UNLIKELY(cell->form == FORM_ESCAPED))
        cell_decode(cell, room, &text);
    resp_add_bulk(out, text);
}

/* The value is the whole reply, so that a long one can wait and be made again, as any value can. */
static int render_reply(const struct projection *projection, struct stored_value value,
                        struct workspace *workspace, struct lookup *lookup)
{
    struct buf *out = workspace_begin_text(workspace);
    struct cell_cursor cursor = cells_of(value);
    struct stored_cell cell;
    struct buf room = {0};
    char head[HEAD_ROOM];
    size_t fields = 0;

    buf_add_zeros(out, HEAD_ROOM);
    while (cells_next(&cursor, &cell)) {
        if (cell_type(&cell) == TYPE_NULL)
            continue;
        fields++;
        if ((projection->style & ROW_NAMES) && LIKELY(cell.column != NO_COLUMN))
            resp_add_bulk(out, value.columns->all[cell.column].name);
        else if (projection->style & ROW_NAMES)
            add_text(out, (struct stored_cell[]){cell_of_json(cell.spelling)}, &room);
        if (projection->style & ROW_VALUES)
            add_text(out, &cell, &room);
    }
    out->failed |= room.failed;
    buf_free(&room);
    if (out->failed)
        return ENOMEM;

    size_t len = write_head(head, projection->style, fields);
    lookup->value = slice_from(buf_slice(out), HEAD_ROOM - len);
    memcpy(out->data + HEAD_ROOM - len, head, len);
    return cursor.is_damaged ? EBADMSG : 0;
}

static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    char head[SHORT_VALUE];

    output_value(&session->output,
                 lookup->found
                     ? lookup->value
                     : (struct slice){head, write_head(head, pending->entry->projection->style, 0)},
                 envelope_none);
}

void resp_list_row(struct session *session, struct slice name, unsigned parts)
{
    const struct resp_state *state = session->state;
    const struct table_entry *entry = session_route(session, &name);
    bool is_map = state->resp3 && parts == (ROW_NAMES | ROW_VALUES);

    if (entry == NULL)
        return;

    const struct columns *columns = entry->current->info.columns;
    if (!columns->is_whole && columns->counts[TYPE_OBJECT] == 0 &&
        counted_rows(columns->counts) > 0)
        resp_reply_error(session, FAULT_BAD_REQUEST, WRONG_TYPE);
    else if ((entry = session_fields(
                  session, entry,
                  (struct wanted_fields){render_reply, .style = parts | (is_map ? AS_MAP : 0)},
                  FAULT_NO_SUCH_TABLE)) != NULL)
        session_queue_lookup(session, name,
                             (struct pending_lookup){.entry = entry, .reply = answer});
}
