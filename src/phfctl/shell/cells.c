#include "phfctl/shell/cells.h"

#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"
#include "phfctl/shell/printer.h"
#include "source/select.h"

#define EACH_COLUMN(column, cells)                                       \
    for (struct added_column * (column) = (void *)(cells)->columns.data; \
         (char *)(column) != (cells)->columns.data + (cells)->columns.len; (column)++)

static struct slice keep(struct cells *cells, struct slice text)
{
    char *copy = arena_alloc(&cells->names, text.len + 1);

    cells->columns.failed |= copy == NULL || cells->text.failed;
    return copy != NULL ? (struct slice){memcpy(copy, text.data, text.len), text.len} : SLICE("");
}

static void add_column(struct cells *cells, struct added_column column)
{
    column.name = keep(cells, column.name);
    cells->text.len = 0;
    json_add_escaped(&cells->text, column.name);
    column.escaped_name = keep(cells, buf_slice(&cells->text));
    buf_add(&cells->columns, (struct slice){(const char *)&column, sizeof column});
}

static void add_element(struct cells *cells, size_t place)
{
    cells->text.len = 0;
    buf_printf(&cells->text, "value%zu", place + 1);
    add_column(cells, (struct added_column){buf_slice(&cells->text), .place = place});
}

/* Adds the columns to `list`, and returns how many places a value has. */
static size_t add_all(struct cells *cells, struct cells *list, struct slice blank)
{
    struct slice items = json_items(blank);
    struct slice name;
    size_t place = 0;

    if (cells->kind == '"' &&
        !cell_decode((struct stored_cell[]){cell_of_json(blank)}, &list->text, &name))
        add_column(list, (struct added_column){name, .is_whole = true});
    while (cells->kind == '[' && json_take_item(&items).len > 0)
        add_element(list, place++);
    while (cells->kind == '{' && items.len > 0) {
        struct slice spelling = json_take_item(&items);
        bool is_key = !slice_equal(json_take_item(&items), SLICE("null"));

        list->columns.failed |= !columns_add(&cells->told, spelling, &place);
        if ((place = columns_find_spelling(cells->stored, spelling)) != NO_COLUMN)
            add_column(list, (struct added_column){cells->stored->all[place].name, place,
                                                   .is_left_out = is_key});
    }
    return cells->kind == '{' ? cells->stored->count : place;
}

static bool add_picked(struct cells *cells, const struct cells *known, struct slice name,
                       struct error *error)
{
    EACH_COLUMN (column, known) {
        if (utf8_equal_nocase(column->name, name)) {
            add_column(cells, (struct added_column){column->name, column->place,
                                                    .is_whole = column->is_whole});
            return true;
        }
    }
    if (slice_equal(name, SLICE(WHOLE_VALUE))) {
        add_column(cells, (struct added_column){SLICE("value"), .is_whole = true});
        return true;
    }
    error_format(error, "the table has no column %s; pick from " WHOLE_VALUE, QUOTED(name));
    EACH_COLUMN (column, known)
        error_format(error, "%.900s, %s", error->text, QUOTED(column->name));
    return false;
}

bool cells_choose(struct cells *cells, struct slice blank, const char *picked, struct error *error)
{
    struct cells known = {0};
    bool good = true;

    cells->is_picked = picked != NULL;
    cells->stored = cells->stored != NULL ? cells->stored : &cells->told;
    cells->kind = (char)(blank.len > 0 ? blank.data[0] : 0);
    buf_add_zeros(&cells->places, add_all(cells, picked != NULL ? &known : cells, blank) *
                                      sizeof(struct stored_cell));
    for (struct slice rest = slice_of(picked != NULL ? picked : ""); good && rest.len > 0;)
        good = add_picked(cells, &known, slice_trim(slice_cut(&rest, ',')), error);
    good = good && (!(cells->columns.failed || known.columns.failed || cells->places.failed) ||
                    error_no_memory(error));
    cells_free(&known);
    return good && (cells->columns.len > 0 ||
                    error_set(error, "there is no column to add; check --columns"));
}

static bool does_not_fit(const struct lookup *lookup, struct error *error)
{
    return error_set(error,
                     "the value of %s has other columns than the rest of the table; pick some "
                     "with --columns, or add each value whole with --columns " WHOLE_VALUE,
                     QUOTED(lookup->key));
}

/* Returns false if a part of the value has no place. */
static bool fill_places(struct cells *cells, struct stored_value value)
{
    struct stored_cell *places = (void *)cells->places.data;
    size_t count = cells->places.len / sizeof *places;
    struct cell_cursor cursor = cells_of(value);
    struct slice items = json_items(value.bytes);
    struct stored_cell cell;
    bool fits = true;

    if (!value.json || (cursor.is_cells ? '{' : value.bytes.data[0]) != cells->kind)
        return false;
    for (size_t place = 0; cells->kind == '[' && items.len > 0 && (fits = place < count); place++)
        places[place] = cell_of_json(json_take_item(&items));
    while (cells->kind == '{' && cells_next(&cursor, &cell)) {
        fits &= cell.column < count;
        if (cell.column < count)
            places[cell.column] = cell;
    }
    return (fits || cells->is_picked) && !cursor.is_damaged;
}

/* After a swap, a member that has repeated the key may no longer do so. */
static bool is_key(struct cells *cells, const struct stored_cell *cell, struct slice key)
{
    struct slice text;

    cell_decode(cell, &cells->text, &text);
    return cell->text.data == NULL || utf8_equal_nocase(text, key);
}

bool cells_fill(struct cells *cells, const struct lookup *lookup, struct error *error)
{
    struct stored_value value = {lookup->value, lookup->found && lookup->json, cells->stored};
    bool is_blank = !lookup->found || (value.json && slice_equal(value.bytes, SLICE("null")));
    bool is_split = false;

    if (cells->places.len > 0)
        memset(cells->places.data, 0, cells->places.len);
    EACH_COLUMN (column, cells) {
        column->cell = (struct stored_cell){0};
        if (!lookup->found && cells->fill != NULL && !column->is_left_out) {
            column->cell = (struct stored_cell){slice_of(cells->fill), .form = FORM_BYTES};
        } else if (!is_blank && column->is_whole) {
            column->cell =
                (struct stored_cell){value.bytes, .form = value.json ? FORM_JSON : FORM_BYTES};
            if (is_cells(value.bytes, value.json) &&
                cells_to_json(value.columns, &column->cell.text, &cells->whole) != 0)
                return error_set(error, "the value of %s cannot be read", QUOTED(lookup->key));
        } else if (!is_blank) {
            if (!is_split && !(is_split = fill_places(cells, value)))
                return does_not_fit(lookup, error);
            column->cell =
                ((const struct stored_cell *)(const void *)cells->places.data)[column->place];
        }
        if (column->is_left_out && !is_key(cells, &column->cell, lookup->key))
            return does_not_fit(lookup, error);
    }
    return true;
}

/*
 * Between tabs, few programs know quotes, so only a cell that could not be read otherwise has them.
 */
static bool needs_quotes(struct slice text, const struct dialect *dialect)
{
    if (text.len == 0)
        return false;
    if (scan_line_end_or(text.data, slice_end(text), dialect->delimiter.data[0]) < slice_end(text))
        return true;
    if (dialect->comments.prefix.len > 0 && dialect->quoting != QUOTING_NONE &&
        slice_has(text, dialect->comments.prefix.data[0]))
        return true;
    if (dialect->quoting != QUOTING_RFC4180)
        return dialect->quoting != QUOTING_NONE && text.data[0] == '"';
    return slice_has(text, '"') || is_blank(text.data[0]) || is_blank(slice_end(text)[-1]);
}

static void add_with_prefix(struct buf *out, struct slice prefix, struct slice text,
                            const struct dialect *dialect)
{
    bool is_quoted = needs_quotes(text, dialect);

    if (LIKELY(!is_quoted && prefix.len == 0)) {
        buf_add(out, text);
        return;
    }
    buf_add(out, is_quoted ? SLICE("\"") : SLICE(""));
    buf_add(out, prefix);
    for (const char *at = text.data; at < slice_end(text); at++)
        buf_add(out, *at == '"' && is_quoted ? SLICE("\"\"") : (struct slice){at, 1});
    buf_add(out, is_quoted ? SLICE("\"") : SLICE(""));
}

void add_cell(struct buf *out, struct slice text, const struct dialect *dialect)
{
    add_with_prefix(out, SLICE(""), text, dialect);
}

/* It may have a sign, a point or a comma, and an exponent. */
static bool is_number(struct slice text)
{
    size_t digits = 0;

    for (size_t i = 1; i < text.len; i++) {
        char c = text.data[i];
        bool is_exponent = ascii_lower(c) == 'e' && digits > 0 && i + 1 < text.len;

        digits += is_digit(c);
        if (!is_digit(c) && c != '.' && c != ',' && !is_exponent &&
            !((c == '-' || c == '+') && ascii_lower(text.data[i - 1]) == 'e'))
            return false;
    }
    return digits > 0;
}

static bool is_formula(struct slice text)
{
    while (text.len > 0 && text.data[0] == ' ')
        text = slice_from(text, 1);
    if (text.len == 0)
        return false;
    return text.data[0] == '-' || text.data[0] == '+' ? !is_number(text)
                                                      : slice_has(SLICE("=@\t\r"), text.data[0]);
}

static void add_guarded(struct cells *cells, struct slice text, const struct dialect *dialect,
                        struct buf *out)
{
    bool is_guarded = cells->guards_formulas && is_formula(text);

    cells->guarded += is_guarded;
    buf_add(out, dialect->delimiter);
    add_with_prefix(out, is_guarded ? SLICE("'") : SLICE(""), text, dialect);
}

static bool adds_name(struct cells *cells, struct slice name)
{
    EACH_COLUMN (column, cells)
        if (!column->is_left_out &&
            (utf8_equal_nocase(column->name, name) || slice_equal(column->escaped_name, name)))
            return true;
    return false;
}

/*
 * Returns the name if the row lacks it, or else the first of NAME_2, NAME_3 and so on that is free.
 */
static struct slice free_name(struct cells *cells, struct slice name, name_test *has,
                              const void *row)
{
    struct buf *room = &cells->text;
    struct slice wanted = name;

    for (size_t number = 2;
         (has(row, name) || (number > 2 && adds_name(cells, name))) && !room->failed; number++) {
        room->len = 0;
        buf_printf(room, "%.*s_%zu", (int)wanted.len, wanted.data, number);
        name = buf_slice(room);
    }
    return name;
}

static bool header_has(const void *header, struct slice name)
{
    const struct row *row = header;

    for (size_t i = 0; i < row->count; i++)
        if (utf8_equal_nocase(row->cells[i].text, name))
            return true;
    return false;
}

void cells_add_names(struct cells *cells, const struct row *header, const struct dialect *dialect,
                     struct buf *out)
{
    EACH_COLUMN (column, cells)
        if (!column->is_left_out)
            add_guarded(cells, free_name(cells, column->name, header_has, header), dialect, out);
    out->failed |= cells->text.failed;
}

bool cells_add_values(struct cells *cells, const struct dialect *dialect, struct buf *out,
                      struct error *error)
{
    EACH_COLUMN (column, cells) {
        struct slice text = SLICE("");

        if (column->is_left_out)
            continue;
        if (column->cell.text.data != NULL && cell_type(&column->cell) != TYPE_NULL &&
            cell_decode(&column->cell, &cells->text, &text) && column->cell.form == FORM_ESCAPED)
            return error_set(error,
                             "a string in the value cannot be decoded; add --columns " WHOLE_VALUE);
        add_guarded(cells, text, dialect, out);
    }
    out->failed |= cells->text.failed;
    return true;
}

/* The name is JSON, without its quotes. */
static bool record_has(const void *record, struct slice name)
{
    for (struct slice items = json_items(*(const struct slice *)record); items.len > 0;
         json_take_item(&items))
        if (slice_equal(json_items(json_take_item(&items)), name))
            return true;
    return false;
}

void cells_add_members(struct cells *cells, struct slice record, struct buf *out)
{
    bool follows = record.len > strlen("{}");

    EACH_COLUMN (column, cells) {
        struct stored_cell cell =
            column->cell.text.data != NULL ? column->cell : cell_of_json(SLICE("null"));
        bool is_string = cell.form == FORM_PLAIN || cell.form == FORM_ESCAPED;

        if (column->is_left_out)
            continue;
        buf_add(out, follows ? SLICE(",") : SLICE(""));
        add_value_member(out, free_name(cells, column->escaped_name, record_has, &record),
                         is_string ? SLICE("\"") : cell.text, cell.form != FORM_BYTES);
        if (is_string) {
            buf_add(out, cell.text);
            buf_add_byte(out, '"');
        }
        follows = true;
    }
    out->failed |= cells->text.failed;
}

void cells_free(struct cells *cells)
{
    buf_free(&cells->columns);
    buf_free(&cells->places);
    buf_free(&cells->text);
    buf_free(&cells->whole);
    columns_free(&cells->told);
    arena_free(&cells->names);
}
