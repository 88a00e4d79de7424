#include "source/csv/columns.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/json.h"
#include "base/utf8.h"

#define NO_BREAK_SPACE SLICE("\xc2\xa0")

static struct slice list_of(const char *option)
{
    return slice_of(option != NULL ? option : "");
}

static bool is_number(struct slice text)
{
    uint64_t number;

    return slice_to_number(text, &number);
}

/* Spreadsheets leave line breaks and no-break spaces around names. */
static struct slice name_in(struct slice cell)
{
    for (size_t before = SIZE_MAX; cell.len != before;) {
        before = cell.len;
        cell = skip_json_space(cell);
        if (slice_starts(cell, NO_BREAK_SPACE))
            cell = slice_from(cell, NO_BREAK_SPACE.len);
        if (slice_ends_nocase(cell, NO_BREAK_SPACE))
            cell.len -= NO_BREAK_SPACE.len;
        cell.len -= cell.len > 0 && skip_json_space(slice_from(cell, cell.len - 1)).len == 0;
    }
    return cell;
}

static bool lacks(const struct name_list *names, struct slice item)
{
    return item.len > 0 && !is_number(item) && !name_list_has(names, item);
}

static struct slice first_missing(const struct name_list *names, const char *option)
{
    for (struct slice list = list_of(option); list.len > 0;) {
        struct slice item = select_name(&list, name_list_has, names);

        if (lacks(names, item))
            return item;
    }
    return SLICE("");
}

struct slice csv_columns_missing(const struct source_options *options, const struct row *row)
{
    struct slice types = list_of(options->types), name;
    struct name_list names = {0};
    enum declared_type type;

    if (options_key_list(options) == NULL && options->value == NULL && types.len == 0)
        return SLICE("");
    for (size_t i = 0; i < row->count; i++)
        name_list_add(&names, name_in(row->cells[i].text));
    for (size_t i = 0; i < folder_column_count(options->folders); i++)
        name_list_add(&names, name_at(&options->folders->names, i));
    name_list_index(&names);

    struct slice missing = first_missing(&names, options_key_list(options));
    missing = missing.len > 0 ? missing : first_missing(&names, options->value);
    while (missing.len == 0 && types_take(&types, &name, &type))
        missing = lacks(&names, name) ? name : missing;
    name_list_free(&names);
    return missing;
}

/* The name of a folder's column may be that of one of the part's too, unless it has no header. */
bool csv_columns_are_named(const struct source_options *options)
{
    struct source_options own = *options;

    own.folders = options->header == CHOICE_NO ? options->folders : NULL;
    return csv_columns_missing(&own, &(struct row){0}).len > 0;
}

static bool resolve(const struct csv_columns *columns, struct reader *reader, const char *option,
                    struct slice item, size_t *column)
{
    size_t count = name_count(&columns->listed);
    uint64_t line = columns->line;
    uint64_t number;

    /* A number too large to be a column's may be its name, such as a year. */
    *column = name_list_find(&columns->listed, item, 0);
    if (slice_to_number(item, &number) && (number <= count || *column == count)) {
        if (number - 1 >= count)
            return reader_fail(reader, line,
                               "%s picks column %" PRIu64
                               ", but the columns here go from 1 to %zu; check %s and delimiter",
                               option, number, count, option);
        *column = columns->order[number - 1];
        return true;
    }
    if (*column == count)
        return reader_fail(reader, line, "%s picks no column with %s; give a name or a number",
                           option, QUOTED(item));
    return name_list_find(&columns->listed, item, *column + 1) == count ||
           reader_fail(reader, line, "two columns are named %s; set %s to the number of one",
                       QUOTED(item), option);
}

static bool pick_keys(struct csv_columns *columns, struct reader *reader, const struct row *row)
{
    const struct source_options *options = reader->options;
    struct slice list = list_of(options_key_list(options));

    if (slice_trim(list).len == 0)
        list =
            options_take_ranges(options) && options_match(options)->lowest != NULL && row->count > 1
                ? SLICE("1,2")
                : SLICE("1");
    if ((columns->keys = calloc(list.len, sizeof *columns->keys)) == NULL)
        return reader_no_memory(reader);
    while (list.len > 0) {
        size_t *column = &columns->keys[columns->key_count];

        if (!resolve(columns, reader, options_key_option(options),
                     select_name(&list, name_list_has, &columns->listed), column))
            return false;
        if (columns->key_count > 0 && *column == columns->keys[0] && options_take_ranges(options))
            continue; /* a range from a column to itself is what that column holds */
        name_list_add(&columns->selector.keys, columns->names[*column]);
        columns->key_count++;
    }
    columns->key = columns->keys[0];
    return selector_settle_keys(&columns->selector, columns->line);
}

static bool is_in_key(const struct csv_columns *columns, size_t column)
{
    for (size_t i = 0; i < columns->key_count; i++)
        if (columns->keys[i] == column)
            return true;
    return false;
}

static bool pick_values(struct csv_columns *columns, struct reader *reader, const struct row *row)
{
    struct slice list = list_of(reader->options->value);

    if (reader->options->passed != NULL)
        return true;
    columns->values = calloc(name_count(&columns->listed) + list.len, sizeof *columns->values);
    if (columns->values == NULL)
        return reader_no_memory(reader);
    if (list.len > 0) {
        while (list.len > 0)
            if (!resolve(columns, reader, "value",
                         select_name(&list, name_list_has, &columns->listed),
                         &columns->values[columns->value_count++]))
                return false;
        return true;
    }

    /* Spreadsheets pad their rows with columns that hold nothing. */
    while (columns->named && !is_in_key(columns, columns->used - 1) &&
           row->cells[columns->used - 1].text.len == 0)
        columns->used--;
    for (size_t i = 0; i < columns->count; i++)
        if (columns->order[i] < columns->used &&
            (reader->options->any_key != NULL || !is_in_key(columns, columns->order[i])))
            columns->values[columns->value_count++] = columns->order[i];

    /* The columns of folders join only a value that is an object already. */
    for (size_t i = columns->count;
         columns->named && columns->value_count > 1 && i < name_count(&columns->listed); i++)
        if (reader->options->any_key != NULL || !is_in_key(columns, i))
            columns->values[columns->value_count++] = i;
    return true;
}

/* Parquet files have types of their own. */
static bool pick_types(struct csv_columns *columns, struct reader *reader)
{
    struct slice list = list_of(reader->options->types);
    enum declared_type type;
    struct slice name;
    size_t column;

    if (list.len == 0 || strcmp(reader->info.format, "parquet") == 0)
        return true;
    columns->types = calloc(name_count(&columns->listed), sizeof *columns->types);
    columns->typed = calloc(name_count(&columns->listed), sizeof *columns->typed);
    if (columns->types == NULL || columns->typed == NULL)
        return reader_no_memory(reader);
    for (struct slice item = list; slice_trim(list).len > 0; item = list) {
        if (!types_take(&list, &name, &type))
            return reader_fail(
                reader, columns->line,
                "types has %s; write NAME:TYPE, where TYPE is string, number, boolean or json",
                QUOTED(slice_trim(item)));
        if (!resolve(columns, reader, "types", name, &column))
            return false;
        columns->types[column] = type;
    }
    return true;
}

/* One that the part has itself is left out. */
static bool add_folder_columns(struct csv_columns *columns, const struct folder_columns *folders)
{
    size_t count = folder_column_count(folders);

    if (count > 0 &&
        (columns->widened = calloc(columns->count + count, sizeof *columns->widened)) == NULL)
        return false;
    for (size_t i = 0; i < count; i++) {
        struct slice value = name_at(&folders->values, i);

        if (name_list_has(&columns->listed, name_at(&folders->names, i)))
            continue;
        columns->widened[name_count(&columns->listed)] =
            (struct cell){value.data != NULL ? value : SLICE(""), .null = value.data == NULL};
        name_list_add(&columns->listed, name_at(&folders->names, i));
    }
    return true;
}

static bool keep_names(struct csv_columns *columns, struct reader *reader, const struct row *row)
{
    struct buf *text = &columns->name_text;

    /* Reserved at once, so that the names stay where they are put. */
    if (buf_reserve(text, (columns->named ? row->size : 0) + (row->count + 1) * MAX_DIGITS) == NULL)
        return reader_no_memory(reader);
    for (size_t i = 0; i < row->count; i++) {
        size_t start = text->len;

        buf_add(text, columns->named ? name_in(row->cells[i].text) : SLICE(""));
        if (text->len == start)
            buf_add_number(text, i + 1);
        name_list_add(&columns->listed, slice_from(buf_slice(text), start));
    }
    if (!add_folder_columns(columns, reader->options->folders) || columns->listed.slices.failed)
        return reader_no_memory(reader);
    name_list_index(&columns->listed);
    columns->names = (const void *)columns->listed.slices.data;
    return true;
}

/* A name is one printable line in a reading, which is enough to tell it from others. */
static struct quoted shown_name(struct slice name)
{
    struct quoted shown;

    utf8_printable(name, shown.text, sizeof shown.text);
    return shown;
}

/*
 * Moves the column of this name to that position in the order, and spells it as the name is.
 * `places` has the position of each column.
 */
static bool bring_forward(struct csv_columns *columns, size_t *places, size_t position,
                          struct slice name)
{
    size_t column = name_list_find(&columns->listed, name, 0);

    while (column < columns->count &&
           (places[column] < position || columns->names[column].len != name.len))
        column = name_list_find(&columns->listed, name, column + 1);
    if (column < columns->count)
        memcpy((char *)columns->names[column].data, name.data, name.len);
    for (size_t i = position; column >= columns->count && i < columns->count; i++)
        if (slice_equal(slice_of(shown_name(columns->names[columns->order[i]]).text), name))
            column = columns->order[i];
    if (column >= columns->count)
        return false;
    columns->order[places[column]] = columns->order[position];
    places[columns->order[position]] = places[column];
    columns->order[places[column] = position] = column;
    return true;
}

/* A part takes its columns in the order of the first, so that its values have the same form. */
static bool order_columns(struct csv_columns *columns, struct reader *reader, const struct row *row)
{
    static const char remedy[] = "give every part the same columns";
    const struct reader *model = reader->model;
    struct slice wanted = slice_of(model != NULL ? model->info.reading.columns : "");
    size_t total = name_count(&columns->listed);
    size_t count = 0;

    if ((columns->order = calloc(2 * total, sizeof *columns->order)) == NULL)
        return reader_no_memory(reader);

    size_t *places = columns->order + total;
    for (size_t i = 0; i < total; i++)
        columns->order[i] = places[i] = i;
    if (wanted.len == 0 || (!columns->named && reader->options->ragged == CHOICE_YES &&
                            reader->options->value != NULL))
        return true;
    if (!columns->named && slice_count(wanted, '\n') != columns->count)
        return reader_fail(reader, columns->line, "this part has %zu column%s, and %s has %zu; %s",
                           columns->count, columns->count == 1 ? "" : "s", model->path,
                           slice_count(wanted, '\n'), remedy);
    for (; wanted.len > 0; count++) {
        struct slice name = slice_cut(&wanted, '\n');

        if (!bring_forward(columns, places, count, name))
            return reader_fail(reader, columns->line,
                               "this part lacks the column %s, which %s has; %s", QUOTED(name),
                               model->path, remedy);
    }
    for (; count < columns->count; count++)
        if (row->cells[columns->order[count]].text.len > 0)
            return reader_fail(reader, columns->line,
                               "this part has the column %s, which %s lacks; %s",
                               QUOTED(columns->names[columns->order[count]]), model->path, remedy);
    return true;
}

static bool check_value_names(struct csv_columns *columns, struct reader *reader)
{
    struct name_list *names = &columns->selector.values;

    name_list_index(names);
    for (size_t i = 0; i < name_count(names) && columns->named; i++)
        for (size_t k = i;
             (k = name_list_find(names, name_at(names, i), k + 1)) < name_count(names);)
            if (slice_equal(name_at(names, i), name_at(names, k)))
                return reader_fail(
                    reader, columns->line,
                    "two columns are named %s; rename one, or pick columns with value",
                    QUOTED(name_at(names, i)));
    return true;
}

static void describe(const struct csv_columns *columns, struct reader *reader)
{
    const char *between = reader->info.has_two_key_columns   ? "to"
                          : reader->options->any_key != NULL ? "or"
                                                             : "joined with";
    struct buf *layout = &reader->info.layout;
    enum {
        MAX_SHOWN = 12
    };

    buf_printf(layout, "%zu column%s, %s header; key %s", columns->count,
               columns->count == 1 ? "" : "s", columns->named ? "a" : "no",
               QUOTED(columns->names[columns->key]));
    for (size_t i = 1; i < columns->key_count; i++)
        buf_printf(layout, " %s %s", between, QUOTED(columns->names[columns->keys[i]]));
    if (columns->value_count == 0)
        buf_printf(layout, ", empty values");
    for (size_t i = 0; i < MIN(columns->value_count, MAX_SHOWN); i++)
        buf_printf(layout, i == 0 ? ", value %s" : " %s",
                   QUOTED(columns->names[columns->values[i]]));
    if (columns->value_count > MAX_SHOWN)
        buf_printf(layout, " and %zu more", columns->value_count - MAX_SHOWN);
}

static bool list_names(const struct csv_columns *columns, struct reader *reader)
{
    struct buf *list = &reader->info.columns;

    for (size_t i = 0; i < columns->used; i++)
        buf_printf(list, "%s\n", shown_name(columns->names[i]).text);
    reader->info.reading.columns = buf_slice(list).data;
    return !(list->failed || columns->selector.values.slices.failed) || reader_no_memory(reader);
}

static void need(struct csv_columns *columns, size_t column)
{
    if (column < columns->count)
        columns->needed = MAX(columns->needed, column + 1);
}

bool csv_columns_choose(struct csv_columns *columns, struct reader *reader, const struct row *row,
                        uint64_t line, bool is_header)
{
    *columns =
        (struct csv_columns){.count = row->count,
                             .used = row->count,
                             .line = line,
                             .named = is_header,
                             .selector = {reader, .gathers = true, .makes_array = !is_header}};
    if (!keep_names(columns, reader, row) || !order_columns(columns, reader, row) ||
        !pick_keys(columns, reader, row) || !pick_values(columns, reader, row) ||
        !pick_types(columns, reader))
        return false;
    columns->has_one_key = columns->key_count == 1 && reader->options->any_key == NULL &&
                           columns->key < columns->count;
    for (size_t i = 0; i < columns->key_count; i++)
        need(columns, columns->keys[i]);
    for (size_t i = 0; i < columns->value_count; i++) {
        need(columns, columns->values[i]);
        name_list_add(&columns->selector.values, columns->names[columns->values[i]]);
    }
    if (is_header && columns->value_count == 1)
        reading_name_value(&reader->info.reading, columns->names[columns->values[0]]);
    describe(columns, reader);
    return check_value_names(columns, reader) && list_names(columns, reader);
}

bool csv_columns_choose_by_names(struct csv_columns *columns, struct reader *reader,
                                 struct row *names)
{
    struct slice missing = csv_columns_missing(reader->options, names);
    struct error listed = {0};

    if (names->count == 0)
        return error_set(reader->error, "%s: there are no columns; check the data", reader->path);
    names->size = 0;
    for (size_t i = 0; i < names->count; i++) {
        struct slice name = names->cells[i].text;

        names->size += name.len;
        if (!utf8_valid(name))
            return reader_fail(reader, 1, "the name of column %zu is not UTF-8; rename it", i + 1);
        if (strlen(listed.text) < 400)
            error_format(&listed, "%s%s%s", listed.text, i > 0 ? ", " : "", QUOTED(name));
    }
    if (missing.len > 0)
        return error_set(reader->error, "%s: there is no column %s; pick from %s", reader->path,
                         QUOTED(missing), listed.text);
    return csv_columns_choose(columns, reader, names, 1, true);
}

void csv_columns_free(struct csv_columns *columns)
{
    free(columns->order);
    free(columns->keys);
    free(columns->values);
    free(columns->widened);
    name_list_free(&columns->listed);
    free(columns->types);
    free(columns->typed);
    buf_free(&columns->typed_text);
    buf_free(&columns->name_text);
    selector_free(&columns->selector);
}
