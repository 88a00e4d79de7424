#include "source/select.h"

#include "base/base64.h"
#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"

#define DEFAULT_KEY_SEPARATOR ":"
#define MAX_COMPARED_CELLS 32

void selector_list_values(struct selector *selector, name_test *has, const void *record)
{
    struct slice option = slice_of(selector->reader->options->value);

    selector->gathers = slice_has(option, ',');
    name_list_split(&selector->values, option, has, record);
    if (!selector->gathers)
        reading_name_value(&selector->reader->info.reading, slice_trim(option));
}

bool selector_settle_keys(struct selector *selector, uint64_t line)
{
    struct reader *reader = selector->reader;
    bool are_ends = reader->options->any_key == NULL && options_take_ranges(reader->options);

    if (selector->keys.slices.failed)
        return reader_no_memory(reader);
    reader->info.has_two_key_columns = are_ends && name_count(&selector->keys) == 2;
    return !are_ends || name_count(&selector->keys) <= 2 ||
           reader_fail(reader, line,
                       "with match = %s, key names one column or the two ends of a range; to find "
                       "a row under each of several, use any-key",
                       options_match(reader->options)->name);
}

static void add_as_json(struct buf *out, const struct picked *field)
{
    if (field->json) {
        buf_add(out, field->value);
    } else if (UNLIKELY(field->bytes)) {
        buf_add_byte(out, '"');
        base64_encode(out, field->value);
        buf_add_byte(out, '"');
    } else {
        json_add_string(out, field->value);
    }
}

void picked_add_as_member(struct buf *out, struct slice name, const struct picked *field)
{
    if (field->own_name.len > 0) {
        buf_add(out, field->own_name);
        buf_add_byte(out, ':');
    } else {
        buf_add_byte(out, '"');
        json_add_escaped(out, name);
        buf_add(out, field->bytes ? SLICE("_base64\":") : SLICE("\":"));
    }
    add_as_json(out, field);
}

static void add_field(struct selector *selector, struct slice name, const struct picked *field)
{
    struct buf *out = &selector->value;

    buf_add(out, out->len > 0 ? SLICE(",") : selector->makes_array ? SLICE("[") : SLICE("{"));
    if (selector->makes_array)
        add_as_json(out, field);
    else
        picked_add_as_member(out, name, field);
}

/* Most names and cells need no escapes, and those of a large file are worth writing in one step. */
static ALWAYS_INLINE bool add_plain_field(struct selector *selector, size_t number,
                                          const struct picked *field)
{
    struct slice name = name_at(&selector->values, number);
    struct buf *out = &selector->value;
    bool is_string = !field->json;
    char *at;

    if (number >= selector->plain_names || field->bytes || field->own_name.len > 0 ||
        (is_string && !is_plain(field->value)) ||
        (at = buf_reserve(out, name.len + field->value.len + 8)) == NULL)
        return false;
    *at++ = (char)(out->len > 0 ? ',' : selector->makes_array ? '[' : '{');
    if (!selector->makes_array)
        at = PUT(copy_bytes(PUT(at, "\""), name.data, name.len), "\":");
    *at = '"';
    at = copy_bytes(at + is_string, field->value.data, field->value.len);
    *at = '"';
    buf_commit(out, at + is_string);
    return true;
}

/* It stops once the value is too long to be served. */
bool selector_value(struct selector *selector, field_reader *read, void *record,
                    struct picked *value)
{
    struct name_list *names = &selector->values;
    struct buf *out = &selector->value;

    *value = (struct picked){0};
    out->len = 0;
    for (size_t i = 0; i < name_count(names) && out->len <= MAX_VALUE; i++) {
        *value = (struct picked){0};
        if (!read(record, i, name_at(names, i), value))
            return false;
        if (value->is_present)
            name_found(names, i);
        if (i == selector->plain_names && is_plain(name_at(names, i)))
            selector->plain_names++;
        if (value->is_present && selector->gathers && !add_plain_field(selector, i, value))
            add_field(selector, name_at(names, i), value);
    }
    if (out->len > 0) {
        buf_add_byte(out, selector->makes_array ? ']' : '}');
        *value = (struct picked){true, true, .value = buf_slice(out)};
    }
    return !(out->failed || names->slices.failed) || reader_no_memory(selector->reader);
}

void selector_add_cell(struct selector *selector, struct slice cell)
{
    if (selector->reader->options->trim_keys == CHOICE_YES)
        cell = utf8_trim_invisible(cell);
    buf_add(&selector->cells, (struct slice){(const char *)&cell.len, sizeof cell.len});
    buf_add(&selector->cells, cell);
}

static struct slice take_cell(struct slice *cells)
{
    struct slice cell = {cells->data + sizeof cell.len, 0};

    memcpy(&cell.len, cells->data, sizeof cell.len);
    *cells = slice_from(*cells, sizeof cell.len + cell.len);
    return cell;
}

/* A range of integers may lack an end. */
static int64_t integer_in(struct slice cell, int64_t otherwise)
{
    bool is_negative = slice_starts(cell, SLICE("-"));
    uint64_t number;

    if (!slice_to_number(slice_from(cell, is_negative || slice_starts(cell, SLICE("+"))),
                         &number) ||
        number > INT64_MAX)
        return otherwise;
    return is_negative ? -(int64_t)number : (int64_t)number;
}

/*
 * An empty cell may also mean that the row is for one number. It cannot if no row lies beyond it.
 */
static bool check_open_ends(struct selector *selector, struct slice first, struct slice last,
                            uint64_t line)
{
    int64_t start = integer_in(first, INT64_MIN), end = integer_in(last, INT64_MAX);
    bool is_highest = !selector->has_had_range || start > selector->highest_start;
    bool is_lowest = !selector->has_had_range || end < selector->lowest_end;
    uint64_t doubted = is_highest ? selector->line_without_end
                       : last.len == 0 && start < selector->highest_start ? line
                                                                          : 0;

    if (doubted == 0)
        doubted = is_lowest                                      ? selector->line_without_start
                  : first.len == 0 && end > selector->lowest_end ? line
                                                                 : 0;
    selector->has_had_range = true;
    selector->highest_start = is_highest ? start : selector->highest_start;
    selector->lowest_end = is_lowest ? end : selector->lowest_end;
    selector->line_without_end = last.len == 0 ? line : selector->line_without_end;
    selector->line_without_start = first.len == 0 ? line : selector->line_without_start;
    return doubted == 0 ||
           reader_fail(
               selector->reader, doubted,
               "this range lacks one of its ends, but only the lowest and the highest may be open; "
               "write both ends, or set key to one column if each row is for one number");
}

/* A range of integers may lack an end. */
static bool join_ends(struct selector *selector, struct slice cells, uint64_t line)
{
    const struct match *match = options_match(selector->reader->options);
    struct slice first = take_cell(&cells);
    struct slice last = take_cell(&cells);

    if (first.len + last.len > 0 && match->lowest != NULL) {
        if (!check_open_ends(selector, first, last, line))
            return false;
        first = first.len > 0 ? first : slice_of(match->lowest);
        last = last.len > 0 ? last : slice_of(match->highest);
    }
    if (first.len > 0) { /* or else the key is empty */
        buf_add(&selector->joined, first);
        buf_add_byte(&selector->joined, '-');
        buf_add(&selector->joined, last);
    }
    return true;
}

/*
 * Returns a cell that would make the key ambiguous, or else an empty one. With the separator "::",
 * the cell "a:" is such a one too.
 */
static struct slice join_cells(struct selector *selector, struct slice cells,
                               struct slice separator)
{
    struct buf *key = &selector->joined;
    bool is_empty = true;

    while (cells.len > 0) {
        struct slice cell = take_cell(&cells);
        size_t start = key->len;

        is_empty &= cell.len == 0;
        buf_add(key, cell);
        if (cells.len == 0)
            break;
        buf_add(key, separator);
        if (!key->failed &&
            slice_contains((struct slice){key->data + start, key->len - start - 1}, separator))
            return cell;
    }
    key->len = is_empty ? 0 : key->len;
    return SLICE("");
}

/* A row may have one code in two columns. Of a long array, only the start is searched. */
static bool is_repeat(struct slice cells, struct slice cell)
{
    struct slice earlier;

    for (size_t i = 0; i < MAX_COMPARED_CELLS && (earlier = take_cell(&cells)).data != cell.data;
         i++)
        if (slice_equal(earlier, cell))
            return true;
    return false;
}

bool selector_emit(struct selector *selector, struct pair pair, uint64_t line)
{
    struct reader *reader = selector->reader;
    const char *option = reader->options->key_separator;
    struct slice separator = slice_of(option != NULL ? option : DEFAULT_KEY_SEPARATOR);
    struct slice cells = buf_slice(&selector->cells);
    struct slice ambiguous = SLICE("");
    bool going = !selector->cells.failed || reader_no_memory(reader);

    selector->cells.len = selector->joined.len = 0;
    if (!going || reader->options->any_key != NULL) {
        for (struct slice rest = cells; going && rest.len > 0;) {
            pair.key = take_cell(&rest);
            going =
                pair.key.len == 0 || is_repeat(cells, pair.key) || reader_emit(reader, &pair, line);
        }
        return going;
    }
    if (!reader->info.has_two_key_columns)
        ambiguous = join_cells(selector, cells, separator);
    else if (!join_ends(selector, cells, line))
        return false;
    pair.key = buf_slice(&selector->joined);
    if (selector->joined.failed)
        return reader_no_memory(reader);
    if (ambiguous.len > 0)
        return reader_bad_key(reader, pair.key, line,
                              "the cell %s holds the separator %s, so its key would be ambiguous; "
                              "set key-separator to one that the cells lack",
                              QUOTED(ambiguous), QUOTED(separator));
    return reader_emit(reader, &pair, line);
}

bool selector_lacks_keys(const struct selector *selector, uint64_t line, const char *remedy)
{
    return reader_bad_row(selector->reader, line, "the row has none of %s; give it one, or %s %s",
                          QUOTED(slice_of(selector->reader->options->any_key)),
                          remedy != NULL ? "set" : "check", remedy != NULL ? remedy : "any-key");
}

/* If a file has none of the names, each of its records has been reported. A part may be small. */
static void list_absent(struct reader *reader, const struct name_list *names, const char *option)
{
    if (name_count(names) < 2 || (names->found == 0 && !reader->is_part))
        return;
    for (size_t i = 0; i < MIN(name_count(names), 64); i++)
        if ((names->found >> i & 1) == 0)
            findings_warn(&reader->info.absent, "no record has a member %s; check %s",
                          QUOTED(name_at(names, i)), option);
}

bool selector_finish(const struct selector *selector)
{
    struct reader *reader = selector->reader;

    list_absent(reader, &selector->values, "value");
    if (reader->options->any_key != NULL)
        list_absent(reader, &selector->keys, "any-key");
    if (reader->info.absent.failed)
        return reader_no_memory(reader);
    return reader->info.absent.count == 0 || reader->is_part ||
           reader_fail(reader, 1, "%s", reader->info.absent.first->text);
}

void selector_free(struct selector *selector)
{
    name_list_free(&selector->keys);
    name_list_free(&selector->values);
    buf_free(&selector->value);
    buf_free(&selector->cells);
    buf_free(&selector->joined);
}
