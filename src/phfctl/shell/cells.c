#include "phfctl/shell/cells.h"

#include <jansson.h>

#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"
#include "phfctl/shell/printer.h"
#include "source/select.h"

#define EACH_COLUMN(column, cells)                                       \
    for (struct added_column * (column) = (void *)(cells)->columns.data; \
         (char *)(column) != (cells)->columns.data + (cells)->columns.len; (column)++)

/*
 * The text lies in the string itself or, if that has escapes, in `room`. False if it is malformed.
 */
static bool decode(struct slice string, struct buf *room, struct slice *text)
{
    *text = json_items(string);
    if (!slice_has(*text, '\\'))
        return true;

    json_t *decoded = json_loadb(string.data, string.len, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    room->len = 0;
    if (json_is_string(decoded))
        buf_add(room, (struct slice){json_string_value(decoded), json_string_length(decoded)});
    *text = buf_slice(room);
    json_decref(decoded);
    return text->len > 0;
}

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

static void add_element(struct cells *cells, size_t number)
{
    cells->text.len = 0;
    buf_printf(&cells->text, "value%zu", number);
    add_column(cells, (struct added_column){buf_slice(&cells->text), .element = number});
}

static void add_all(struct cells *cells, struct slice blank)
{
    struct slice items = json_items(blank);
    struct slice name;

    if (slice_starts(blank, SLICE("\"")) && decode(blank, &cells->text, &name))
        add_column(cells, (struct added_column){name, .is_whole = true});
    for (size_t number = 1; slice_starts(blank, SLICE("[")) && json_take_item(&items).len > 0;
         number++)
        add_element(cells, number);
    while (slice_starts(blank, SLICE("{")) && items.len > 0) {
        struct slice member = json_take_item(&items);
        bool is_key = !slice_equal(json_take_item(&items), SLICE("null"));

        cells->columns.failed |= !decode(member, &cells->text, &name);
        add_column(cells, (struct added_column){name, member, .is_left_out = is_key});
    }
}

static bool add_picked(struct cells *cells, const struct cells *known, struct slice name,
                       struct error *error)
{
    EACH_COLUMN (column, known) {
        if (utf8_equal_nocase(column->name, name)) {
            add_column(cells, (struct added_column){column->name, column->member, column->element,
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
    add_all(picked != NULL ? &known : cells, blank);
    for (struct slice rest = slice_of(picked != NULL ? picked : ""); good && rest.len > 0;)
        good = add_picked(cells, &known, slice_trim(slice_cut(&rest, ',')), error);
    good = good && (!(cells->columns.failed || known.columns.failed) || error_no_memory(error));
    cells_free(&known);
    return good && (cells->columns.len > 0 ||
                    error_set(error, "there is no column to add; check --columns"));
}

/* Returns false if no column takes it. `member` is empty for an element. */
static bool place_item(struct cells *cells, struct slice member, size_t number, struct slice value)
{
    bool is_placed = false;

    EACH_COLUMN (column, cells) {
        if (member.len > 0 ? slice_equal(column->member, member) : column->element == number) {
            column->value = value;
            is_placed = true;
        }
    }
    return is_placed;
}

static bool does_not_fit(const struct lookup *lookup, struct error *error)
{
    return error_set(error,
                     "the value of %s has other columns than the rest of the table; pick some "
                     "with --columns, or add each value whole with --columns " WHOLE_VALUE,
                     QUOTED(lookup->key));
}

/* A member that repeats the key in each row of the daemon's sample may not do so in all. */
static bool leaves_out_only_keys(struct cells *cells, struct slice key)
{
    EACH_COLUMN (column, cells) {
        struct slice text = column->value;

        if (column->is_left_out && text.data != NULL &&
            !utf8_equal_nocase(slice_starts(text, SLICE("\"")) ? json_items(text) : text, key))
            return false;
    }
    return true;
}

bool cells_fill(struct cells *cells, const struct lookup *lookup, struct error *error)
{
    bool has_parts = false;

    EACH_COLUMN (column, cells) {
        column->value = lookup->found && column->is_whole ? lookup->value : (struct slice){0};
        column->json = !column->is_whole || (lookup->found && lookup->json);
        has_parts |= !column->is_whole;
    }
    if (!has_parts || !lookup->found || (lookup->json && slice_equal(lookup->value, SLICE("null"))))
        return true;
    if (!lookup->json || !slice_has(SLICE("{["), lookup->value.data[0]))
        return does_not_fit(lookup, error);

    struct slice items = json_items(lookup->value);
    for (size_t number = 1; items.len > 0; number++) {
        struct slice member = lookup->value.data[0] == '{' ? json_take_item(&items) : SLICE("");

        if (!place_item(cells, member, number, json_take_item(&items)) && !cells->is_picked)
            return does_not_fit(lookup, error);
    }
    return leaves_out_only_keys(cells, lookup->key) || does_not_fit(lookup, error);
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
    if (dialect->comments.marker.len > 0 && dialect->quoting != QUOTING_NONE &&
        slice_has(text, dialect->comments.marker.data[0]))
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
        struct slice text = column->value;

        if (column->is_left_out)
            continue;
        if (text.data == NULL || (column->json && slice_equal(text, SLICE("null"))))
            text = SLICE("");
        else if (column->json && slice_starts(text, SLICE("\"")) &&
                 !decode(text, &cells->text, &text))
            return error_set(error,
                             "a string in the value cannot be decoded; add --columns " WHOLE_VALUE);
        add_guarded(cells, text, dialect, out);
    }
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
        bool is_null = column->value.data == NULL;

        if (column->is_left_out)
            continue;
        buf_add(out, follows ? SLICE(",") : SLICE(""));
        add_value_member(out, free_name(cells, column->escaped_name, record_has, &record),
                         is_null ? SLICE("null") : column->value, is_null || column->json);
        follows = true;
    }
    out->failed |= cells->text.failed;
}

void cells_free(struct cells *cells)
{
    buf_free(&cells->columns);
    buf_free(&cells->text);
    arena_free(&cells->names);
}
