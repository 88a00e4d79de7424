#include "table/columns/projection.h"

#include <stdlib.h>

#define MAX_FIELDS_WITHOUT_INDEX 4

static int render_as_stored(const struct projection *projection, struct stored_value value,
                            struct workspace *workspace, struct lookup *lookup)
{
    (void)projection, (void)value, (void)workspace, (void)lookup;
    return 0;
}

const struct projection as_stored = {.render = render_as_stored};

/* The longest name comes first, if the rest of the path can lead into its column. */
bool field_resolve(const struct columns *columns, struct slice path, struct field *field)
{
    for (const char *end = slice_end(path); end != NULL; end = scan_back(path.data, end, '.')) {
        size_t len = (size_t)(end - path.data);
        size_t number = len <= MAX_COLUMN_NAME
                            ? columns_find(columns, (struct slice){path.data, len})
                            : NO_COLUMN;

        *field = (struct field){path, number, len};
        if (number != NO_COLUMN && columns_show(columns, number) && !columns->is_unknown &&
            (len == path.len || columns->all[number].counts[TYPE_OBJECT] > 0 ||
             columns->all[number].counts[TYPE_ARRAY] > 0))
            return true;
    }
    *field = (struct field){path, NO_COLUMN, path.len};
    return !columns->is_unknown &&
           (columns->counts[COUNT_UNLISTED] > 0 || counted_rows(columns->counts) == 0);
}

void field_explain_failure(const struct columns *columns, struct slice path, struct error *error)
{
    const char *before = "; its columns are";

    error_format(error, "has no column %s", QUOTED(path));
    if (columns->is_unknown) {
        error_format(error, "is from an earlier release, which kept no columns; upgrade the "
                            "daemon, or convert it with phfctl build");
        return;
    }
    EACH_SHOWN_COLUMN (column, columns) {
        if (strlen(error->text) > sizeof error->text / 2) {
            error_format(error, "%s and more", error->text);
            return;
        }
        error_format(error, "%s%s %s", error->text, before, QUOTED(column->name));
        before = ",";
    }
    if (*before == ';')
        error_format(error, "%s, nor any other; if its file has a header, set header = yes",
                     error->text);
}

struct projection *projection_new(const struct columns *columns, render_fn *render, unsigned style,
                                  const struct slice *paths, size_t count)
{
    size_t size = sizeof(struct projection) + count * sizeof(struct field);

    for (size_t i = 0; i < count; i++)
        size += paths[i].len;

    struct projection *projection = malloc(size);
    if (projection == NULL)
        return NULL;
    *projection = (struct projection){render, style, 1, columns, count};

    char *text = (char *)&projection->fields[count];
    for (size_t i = 0; i < count; text += paths[i++].len) {
        copy_bytes(text, paths[i].data, paths[i].len);
        field_resolve(columns, (struct slice){text, paths[i].len}, &projection->fields[i]);
    }
    return projection;
}

struct projection *projection_ref(struct projection *projection)
{
    if (projection != NULL)
        projection->refs++;
    return projection;
}

void projection_unref(struct projection *projection)
{
    if (projection != NULL && --projection->refs == 0)
        free(projection);
}

/*
 * Only an object that has stayed text can have a name twice. The later counts, as it does for
 * parsers.
 */
static ALWAYS_INLINE bool find_column(struct field_finder *finder, size_t column,
                                      struct stored_cell *cell)
{
    struct cell_cursor cursor = cells_of(finder->value);
    struct stored_cell each;
    bool found = false;

    while (!(found && cursor.is_cells) && cells_next(&cursor, &each)) {
        if (each.column == column) {
            cell->text = each.text;
            cell->form = each.form;
            found = true;
        }
    }
    if (UNLIKELY(cursor.is_damaged))
        finder->failure = EBADMSG;
    return found;
}

static NO_INLINE bool find_in_index(struct field_finder *finder, size_t column,
                                    struct stored_cell *cell)
{
    if (!finder->is_indexed) {
        struct cell_cursor cursor = cells_of(finder->value);
        struct stored_cell *cells =
            buf_add_zeros(finder->index, finder->value.columns->count * sizeof *cells);
        while (cells != NULL && cells_next(&cursor, cell))
            if (cell->column != NO_COLUMN)
                cells[cell->column] = *cell;
        finder->failure = cells == NULL ? ENOMEM : cursor.is_damaged ? EBADMSG : 0;
        finder->is_indexed = true;
        finder->index->len = 0; /* it is left empty for the next user, who comes after us */
        finder->index->failed = false;
    }
    if (finder->failure != 0)
        return false;
    *cell = ((const struct stored_cell *)(const void *)finder->index->data)[column];
    return cell->text.data != NULL;
}

/* A layer has its own numbers for the columns, and may have left this one unlisted. */
static ALWAYS_INLINE bool find(struct field_finder *finder, size_t number, struct stored_cell *cell)
{
    const struct field *field = &finder->projection->fields[number];
    const struct stored_value *value = &finder->value;
    size_t column = field->column;
    struct field own;

    if (UNLIKELY(value->columns != finder->projection->columns) && column != NO_COLUMN) {
        column = columns_find(value->columns, (struct slice){field->path.data, field->name_len});
    } else if (UNLIKELY(value->columns != finder->projection->columns)) {
        field_resolve(value->columns, field->path, &own);
        column = (field = &own)->column;
    }
    if (UNLIKELY(column == NO_COLUMN)) {
        if (!value->json || value->columns->is_whole || !slice_starts(value->bytes, SLICE("{")))
            return false;
        *cell = cell_of_json(json_follow(value->bytes, field->path));
    } else if (!(finder->projection->count > MAX_FIELDS_WITHOUT_INDEX
                     ? find_in_index(finder, column, cell)
                     : find_column(finder, column, cell))) {
        return false;
    } else if (UNLIKELY(field->name_len < field->path.len)) {
        *cell =
            cell_of_json(cell->form == FORM_JSON
                             ? json_follow(cell->text, slice_from(field->path, field->name_len + 1))
                             : SLICE(""));
    }
    return cell_type(cell) != TYPE_NULL;
}

bool field_find(struct field_finder *finder, size_t number, struct stored_cell *cell)
{
    return find(finder, number, cell);
}

int render_field(const struct projection *projection, struct stored_value value,
                 struct workspace *workspace, struct lookup *lookup)
{
    struct field_finder finder = {projection, value, .index = &workspace->cells};
    struct stored_cell cell;

    if (!(lookup->found = find(&finder, 0, &cell)))
        return finder.failure;
    if (LIKELY(cell.form != FORM_ESCAPED)) {
        lookup->value = cell.text;
        lookup->json = cell.form == FORM_JSON;
        return 0;
    }
    workspace->text.failed = false;
    lookup->json = cell_decode(&cell, &workspace->text, &lookup->value);
    return workspace->text.failed ? ENOMEM : 0;
}

int render_object(const struct projection *projection, struct stored_value value,
                  struct workspace *workspace, struct lookup *lookup)
{
    struct field_finder finder = {projection, value, .index = &workspace->cells};
    struct buf *out = workspace_begin_text(workspace);
    struct stored_cell cell;

    for (size_t i = 0; i < projection->count && out->len < MAX_VALUE; i++) {
        if (!field_find(&finder, i, &cell))
            cell = cell_of_json(SLICE("null"));
        cell_add_member(&cell, projection->fields[i].path, out);
    }
    buf_add_byte(out, '}');
    if (out->failed)
        return ENOMEM;
    out->data[0] = '{';
    lookup->value = buf_slice(out);
    lookup->json = true;
    return out->len > MAX_VALUE ? TOO_WIDE : finder.failure;
}
