#include "table/columns/columns.h"

#include <errno.h>
#include <stdlib.h>

#include "base/json.h"

/* A longer array is a list, and no row. */
#define MAX_ELEMENTS 256

uint64_t counted_rows(const uint64_t *counts)
{
    uint64_t rows = 0;

    for (enum type type = 0; type < TYPE_MIXED; type++)
        rows += counts[type];
    return rows;
}

enum type counted_type(const uint64_t *counts)
{
    enum type found = TYPE_NULL;

    for (enum type type = TYPE_NULL + 1; type < TYPE_MIXED; type++)
        if (counts[type] > 0)
            found = found == TYPE_NULL ? type : TYPE_MIXED;
    return found;
}

const char *type_name(enum type type)
{
    static const char *const names[] = {"null",   "string", "number", "boolean",
                                        "object", "array",  "mixed"};

    return names[type];
}

static uint16_t *place_for(const struct columns *columns, struct slice name)
{
    for (uint64_t hash = hash_bytes(name, (uintptr_t)columns->by_name);; hash++) {
        uint16_t *place = &columns->by_name[hash & (2 * columns->capacity - 1)];

        if (*place == 0 || slice_equal(columns->all[*place - 1].name, name))
            return place;
    }
}

size_t columns_find(const struct columns *columns, struct slice name)
{
    return columns->count > 0 ? (size_t)*place_for(columns, name) - 1 : NO_COLUMN;
}

/* The name has no data unless a column can have it. */
static struct slice name_spelt(struct slice spelling, char room[MAX_COLUMN_NAME])
{
    const char *end = spelling.len >= 2 && spelling.len <= MAX_COLUMN_NAME
                          ? json_write_decoded(room, json_items(spelling))
                          : NULL;

    return end != NULL ? slice_between(room, end) : (struct slice){0};
}

size_t columns_find_spelling(const struct columns *columns, struct slice spelling)
{
    char room[MAX_COLUMN_NAME];
    struct slice name = name_spelt(spelling, room);

    return name.data != NULL ? columns_find(columns, name) : NO_COLUMN;
}

static bool grow(struct columns *columns)
{
    size_t capacity = MAX(2 * columns->capacity, 8);
    uint16_t *by_name = calloc(2 * capacity, sizeof *by_name);
    struct column *all = by_name != NULL ? realloc(columns->all, capacity * sizeof *all) : NULL;

    free(all != NULL ? columns->by_name : by_name);
    if (all == NULL)
        return false;
    columns->all = all;
    columns->by_name = by_name;
    columns->capacity = capacity;
    for (size_t i = 0; i < columns->count; i++)
        *place_for(columns, all[i].name) = (uint16_t)(i + 1);
    return true;
}

bool columns_add(struct columns *columns, struct slice spelling, size_t *number)
{
    char room[MAX_COLUMN_NAME];
    struct slice name = name_spelt(spelling, room);

    *number = name.data != NULL ? columns_find(columns, name) : NO_COLUMN;
    if (*number != NO_COLUMN || name.data == NULL || !utf8_valid(spelling) ||
        columns->count == MAX_COLUMNS || columns->names_size + spelling.len > MAX_COLUMN_NAMES)
        return true;

    char *text = columns->count < columns->capacity || grow(columns)
                     ? calloc(1, 2 * spelling.len + LABEL_ROOM)
                     : NULL;
    if (text == NULL)
        return false;

    char *end = PUT(copy_bytes(PUT(text, ","), spelling.data, spelling.len), ":");
    *number = columns->count++;
    columns->all[*number] = (struct column){
        slice_between(text, end), .name = slice_between(end, copy_bytes(end, name.data, name.len))};
    columns->names_size += spelling.len;
    columns->has_commas |= slice_has(name, ',');
    *place_for(columns, name) = (uint16_t)columns->count;
    return true;
}

bool columns_name_value(struct columns *columns, struct slice name)
{
    struct buf spelling = {0};
    size_t number = NO_COLUMN;

    json_add_string(&spelling, name);

    bool added = !spelling.failed && columns_add(columns, buf_slice(&spelling), &number);
    columns->is_whole = number == 0;
    buf_free(&spelling);
    return added;
}

bool columns_add_all(struct columns *columns, const struct columns *others)
{
    bool is_first = columns->count == 0 && counted_rows(columns->counts) == 0;

    for (size_t i = 0, number; i < others->count; i++) {
        if (!columns_add(columns, column_spelling(&others->all[i]), &number))
            return false;
        columns->counts[COUNT_UNLISTED] += number == NO_COLUMN;
        for (size_t k = 0; number != NO_COLUMN && k < COLUMN_COUNTS; k++)
            columns->all[number].counts[k] += others->all[i].counts[k];
    }
    for (size_t k = 0; k < TABLE_COUNTS; k++)
        columns->counts[k] += others->counts[k];
    if (others->count > 0 || counted_rows(others->counts) > 0)
        columns->is_whole =
            others->is_whole && (is_first || columns->is_whole) && columns->count == 1;
    columns->is_unknown |= others->is_unknown;
    return true;
}

bool columns_agree(const struct columns *a, const struct columns *b, size_t first)
{
    for (size_t i = first; i < MIN(a->count, b->count); i++)
        if (!slice_equal(a->all[i].label, b->all[i].label))
            return false;
    return a->is_whole == b->is_whole;
}

/* The mean of the squares is the square of the mean only if all the lengths are the same. */
static uint64_t common_length(const uint64_t *counts)
{
    uint64_t length =
        counted_type(counts) == TYPE_ARRAY ? counts[COUNT_ELEMENTS] / counts[TYPE_ARRAY] : 0;

    return length <= MAX_ELEMENTS && counts[COUNT_ELEMENTS] == length * counts[TYPE_ARRAY] &&
                   counts[COUNT_SQUARES] == length * counts[COUNT_ELEMENTS]
               ? length
               : 0;
}

void columns_add_blank(const struct columns *columns, struct buf *out)
{
    bool has_members = !columns->is_whole && counted_type(columns->counts) == TYPE_OBJECT &&
                       columns->counts[COUNT_UNLISTED] == 0;
    size_t start = out->len;

    EACH_SHOWN_COLUMN (column, columns) {
        bool is_key = column->counts[COUNT_AS_KEY] == counted_rows(column->counts);

        if (has_members) {
            buf_add(out, column->label);
            buf_add(out, is_key ? SLICE("\"key\"") : SLICE("null"));
        }
    }
    for (uint64_t i = common_length(columns->counts); i > 0; i--)
        buf_add(out, SLICE(",null"));
    if (out->len > start) {
        out->data[start] = has_members ? '{' : '[';
        buf_add_byte(out, has_members ? '}' : ']');
    } else {
        json_add_string(out, columns->is_whole ? columns_value_name(columns) : SLICE("value"));
    }
}

static void save_numbers(struct buf *out, const uint64_t *numbers, size_t count)
{
    for (char bytes[8]; count-- > 0; buf_add(out, (struct slice){bytes, sizeof bytes}))
        store64(bytes, *numbers++);
}

void columns_save(const struct columns *columns, struct buf *out)
{
    save_numbers(out, &(uint64_t){columns->is_whole}, 1);
    save_numbers(out, columns->counts, TABLE_COUNTS);
    for (size_t i = 0; i < columns->count; i++) {
        struct slice spelling = column_spelling(&columns->all[i]);

        save_numbers(out, &(uint64_t){spelling.len}, 1);
        buf_add(out, spelling);
        save_numbers(out, columns->all[i].counts, COLUMN_COUNTS);
    }
}

static bool load_numbers(struct slice *bytes, uint64_t *numbers, size_t count)
{
    if (bytes->len < 8 * count)
        return false;
    for (; count > 0; count--, *bytes = slice_from(*bytes, 8))
        *numbers++ = load64(bytes->data);
    return true;
}

int columns_load(struct columns *columns, struct slice bytes)
{
    uint64_t is_whole, len;

    if (!load_numbers(&bytes, &is_whole, 1) || !load_numbers(&bytes, columns->counts, TABLE_COUNTS))
        return EBADMSG;
    for (size_t expected = 0, number; bytes.len > 0; expected++) {
        if (!load_numbers(&bytes, &len, 1) || len > bytes.len)
            return EBADMSG;
        if (!columns_add(columns, (struct slice){bytes.data, len}, &number))
            return ENOMEM;
        bytes = slice_from(bytes, len);
        if (number != expected || !load_numbers(&bytes, columns->all[number].counts, COLUMN_COUNTS))
            return EBADMSG;
    }
    columns->is_whole = is_whole == 1 && columns->count == 1;
    return is_whole == columns->is_whole ? 0 : EBADMSG;
}

void columns_free(struct columns *columns)
{
    for (size_t i = 0; i < columns->count; i++)
        free((char *)columns->all[i].label.data);
    free(columns->all);
    free(columns->by_name);
    *columns = (struct columns){0};
}
