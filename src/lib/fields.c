/* The calls for columns and fields. */
#include "lib/handle.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

struct phfd_table *phfd_field(struct phfd_table *table, const char *path)
{
    handle_follow(table);

    struct phfd_table *handle = table->follower.is_pinned ? phfd_pin(table) : phfd_dup(table);
    char *whole;
    if (handle == NULL || asprintf(&whole, "%s%s%s", table->path != NULL ? table->path : "",
                                   table->path != NULL ? "." : "", path) < 0) {
        handle_fail_to_read(table, ENOMEM);
        phfd_close(handle);
        return NULL;
    }
    free(handle->path);
    handle->path = whole;
    handle_follow(handle_settle(handle));
    if (handle_check(handle) == 0)
        return handle;
    table->error = handle->error;
    phfd_close(handle);
    return NULL;
}

int phfd_columns(struct phfd_table *table, const struct phfd_column **columns, size_t *count)
{
    if (handle_begin_batch(table, NULL, 0) != 0)
        return table->batch_failure;

    const struct columns *own = &table->follower.table->columns;
    if (own->is_unknown)
        return handle_fail_for_field(table, SLICE(""));

    struct phfd_column *list = arena_alloc(&table->kept, (own->count + 1) * sizeof *list);
    if (list == NULL)
        return handle_fail_to_read(table, ENOMEM);
    *columns = list;
    *count = 0;
    EACH_SHOWN_COLUMN (column, own)
        if (table->path == NULL)
            list[(*count)++] = (struct phfd_column){{column->name.data, column->name.len},
                                                    type_name(counted_type(column->counts))};
    return 0;
}

/* Finds a row as it is stored, in memory that lasts. */
static int find_row(struct phfd_table *handle, struct asking *asking, size_t number,
                    struct stored_value *row)
{
    int result = handle_answer(handle, asking, number);

    if (result != PHFD_FOUND)
        return result;
    *row = table_stored_value(asking->table, &asking->lookups[number]);
    return handle_keep(handle, &row->bytes);
}

static NO_INLINE int give_decoded(struct phfd_table *handle, struct stored_cell cell,
                                  struct phfd_value *value)
{
    struct buf *room = workspace_begin_text(&handle->workspace);
    struct slice text;
    bool is_json = cell_decode(&cell, room, &text);
    int result = room->failed ? handle_fail_to_read(handle, ENOMEM) : handle_keep(handle, &text);

    *value = (struct phfd_value){text.data, text.len, is_json};
    return result;
}

static ALWAYS_INLINE int give_cell(struct phfd_table *handle, const struct stored_cell *cell,
                                   struct phfd_value *value)
{
    if (UNLIKELY(cell->form == FORM_ESCAPED))
        return give_decoded(handle, *cell, value);
    *value = (struct phfd_value){cell->text.data, cell->text.len, cell->form == FORM_JSON};
    return PHFD_FOUND;
}

static void select_from_row(struct phfd_table *handle, const struct projection *fields,
                            struct asking *asking, size_t number, struct phfd_value *values,
                            int *results)
{
    struct field_finder finder = {fields, .index = &handle->workspace.cells};
    int result = find_row(handle, asking, number, &finder.value);
    struct stored_cell cell;

    for (size_t i = 0; i < fields->count; i++) {
        if (result != PHFD_FOUND)
            results[i] = result;
        else if (field_find(&finder, i, &cell))
            results[i] = give_cell(handle, &cell, &values[i]);
        else
            results[i] =
                finder.failure != 0 ? handle_fail_to_read(handle, finder.failure) : PHFD_MISS;
    }
}

/* Returns NULL, with the handle's error set, on failure. */
static struct projection *resolve_fields(struct phfd_table *handle, const char *const *fields,
                                         size_t count)
{
    const struct columns *columns = &handle->follower.table->columns;
    struct slice *paths = arena_alloc(&handle->kept, (count + 1) * sizeof *paths);

    if (handle->path != NULL) {
        (void)handle_fail(
            handle, PHFD_BAD_CALL, "%s",
            "a field has no fields of its own; select paths such as a.b from its table");
        return NULL;
    }
    for (size_t i = 0; paths != NULL && i < count; i++) {
        if (!field_resolve(columns, paths[i] = slice_of(fields[i]), &(struct field){0})) {
            handle_fail_for_field(handle, paths[i]);
            return NULL;
        }
    }

    struct projection *projection =
        paths != NULL ? projection_new(columns, NULL, 0, paths, count) : NULL;
    if (projection == NULL)
        handle_fail_to_read(handle, ENOMEM);
    return projection;
}

int phfd_select(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                const char *const *fields, size_t field_count, struct phfd_value *values,
                int *results)
{
    struct projection *projection =
        handle_begin_batch(table, NULL, 0) == 0 ? resolve_fields(table, fields, field_count) : NULL;
    struct lookup lookups[LOOKUP_BATCH];

    for (size_t i = 0; projection == NULL && i < count * field_count; i++)
        results[i] = table->batch_failure;
    for (size_t done = 0; projection != NULL && done < count;) {
        struct asking asking = handle_ask(table, keys + done, count - done, lookups);

        asking.projection = &as_stored;
        for (size_t i = 0; i < asking.count; i++, done++)
            select_from_row(table, projection, &asking, i, values + done * field_count,
                            results + done * field_count);
    }
    projection_unref(projection);
    return table->batch_failure;
}

static size_t count_cells(struct stored_value value)
{
    struct cell_cursor cursor = cells_of(value);
    struct stored_cell cell;
    size_t count = 0;

    if (cursor.is_cells && value.columns->count <= LOOKUP_BATCH) /* a bound will do */
        return value.columns->count;
    while (!value.columns->is_whole && cells_next(&cursor, &cell))
        count++;
    return count + cursor.is_damaged;
}

/* An object stays JSON if it has no members, or one whose name is no text. */
static int split_row(struct phfd_table *handle, struct stored_value value, struct phfd_row *row)
{
    size_t most = count_cells(value);
    struct phfd_cell *cells = most > 0 ? arena_alloc(&handle->kept, most * sizeof *cells) : NULL;
    struct cell_cursor cursor = cells_of(value);
    struct stored_cell cell;
    size_t count = 0;

    *row = (struct phfd_row){.value = {value.bytes.data, value.bytes.len, value.json}};
    if (cells == NULL)
        return most > 0          ? handle_fail_to_read(handle, ENOMEM)
               : cursor.is_cells ? handle_fail_to_read(handle, EBADMSG)
                                 : PHFD_FOUND;
    for (struct phfd_value name; cells_next(&cursor, &cell) && !(cursor.is_damaged = count == most);
         count++) {
        if (LIKELY(cell.column != NO_COLUMN))
            name = (struct phfd_value){value.columns->all[cell.column].name.data,
                                       value.columns->all[cell.column].name.len, 0};
        else if (give_cell(handle, (struct stored_cell[]){cell_of_json(cell.spelling)}, &name) !=
                 PHFD_FOUND)
            return handle->batch_failure;
        if (UNLIKELY(name.is_json))
            return PHFD_FOUND;
        cells[count].name = (struct phfd_key){name.data, name.len};
        if (give_cell(handle, &cell, &cells[count].value) != PHFD_FOUND)
            return handle->batch_failure;
    }
    *row = (struct phfd_row){cells, .count = count};
    return cursor.is_damaged || count == 0 ? handle_fail_to_read(handle, EBADMSG) : PHFD_FOUND;
}

int phfd_get_rows(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                  struct phfd_row *rows, int *results)
{
    static const struct columns none;
    struct lookup lookups[LOOKUP_BATCH];
    struct stored_value value;

    if (handle_begin_batch(table, results, count) != 0)
        return table->batch_failure;
    for (size_t done = 0; done < count;) {
        struct asking asking = handle_ask(table, keys + done, count - done, lookups);

        asking.projection = table->field != NULL ? table->field : &as_stored;
        for (size_t i = 0; i < asking.count; i++, done++) {
            if ((results[done] = find_row(table, &asking, i, &value)) != PHFD_FOUND)
                continue;
            value.columns = table->field != NULL ? &none : value.columns;
            results[done] = split_row(table, value, &rows[done]);
        }
    }
    return table->batch_failure;
}
