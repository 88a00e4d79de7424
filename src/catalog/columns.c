#include "catalog/columns.h"

#include <stdlib.h>

#include "base/json.h"
#include "table/kinds/kinds.h"
#include "table/layers.h"

/* An object with more members than this is a map, and no row. */
#define MAX_MEMBERS 256
#define MAX_NAMES (16 * KIB)

#define MAX_SAMPLE_ROWS 1000
#define MAX_SAMPLE_BYTES (4 * MIB)

struct member_seen {
    struct slice name; /* as JSON */
    bool is_key;       /* in every row so far */
};

struct census {
    bool is_thorough;
    struct workspace *workspace;
    char kind; /* the bracket that every value starts with, '"' if there is none, or 0 before any */
    size_t count;      /* of the members or the elements */
    bool is_uneven;    /* some row has other members than the first, or has them in another order */
    bool has_patterns; /* so a row's key may not be the one that was asked for */
    struct member_seen members[MAX_MEMBERS];
    char names[MAX_NAMES];
    size_t names_len;
};

/* It is most likely where the row before had it. Returns NULL if there is no room for another. */
static struct member_seen *find_member(struct census *census, struct slice name, size_t likely)
{
    if (likely < census->count && slice_equal(census->members[likely].name, name))
        return &census->members[likely];
    census->is_uneven |= census->kind != 0;
    for (size_t i = 0; i < census->count; i++)
        if (slice_equal(census->members[i].name, name))
            return &census->members[i];
    if (census->count == MAX_MEMBERS || census->names_len + name.len > MAX_NAMES)
        return NULL;
    name.data = memcpy(census->names + census->names_len, name.data, name.len);
    census->names_len += name.len;
    census->members[census->count] = (struct member_seen){name, true};
    return &census->members[census->count++];
}

static bool take_members(struct census *census, const struct pair *row)
{
    size_t count = 0;

    for (struct slice items = json_items(row->value); items.len > 0; count++) {
        struct member_seen *member = find_member(census, json_take_item(&items), count);
        struct slice value = json_take_item(&items);

        if (member == NULL)
            return false;
        member->is_key &=
            slice_equal(slice_starts(value, SLICE("\"")) ? json_items(value) : value, row->key);
    }
    census->is_uneven |= count != census->count;
    return true;
}

static bool take_elements(struct census *census, struct slice array)
{
    size_t count = 0;

    for (struct slice items = json_items(array); items.len > 0; count++)
        json_take_item(&items);
    census->count = census->kind == 0 ? count : census->count;
    return count == census->count && count <= MAX_MEMBERS;
}

/* Neither null nor the empty value of an exception says anything. */
static void take_row(struct census *census, const struct pair *row)
{
    if (row->json ? slice_equal(row->value, SLICE("null"))
                  : row->value.len == 0 && row->key.data[0] == '!')
        return;

    char kind = (char)(row->json ? row->value.data[0] : '"');
    bool fits = (census->kind == 0 || census->kind == kind) &&
                (kind == '{' ? take_members(census, row)
                             : kind == '[' && take_elements(census, row->value));
    census->kind = (char)(fits ? kind : '"');
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static void take_table(struct census *census, const struct table *table)
{
    const struct layers *layers = table_info(table).layers;
    struct table_cursor cursor = {.workspace = census->workspace};
    struct pair row;

    census->has_patterns |= layers == NULL && table_info(table).match != &exact_match;
    if (layers != NULL && layers->answers_names)
        census->kind = '"';
    for (size_t i = 0; layers != NULL && i < layers->count; i++)
        if (layers->members[i].table != NULL)
            take_table(census, layers->members[i].table);
    for (size_t rows = 0, bytes = 0;
         layers == NULL && census->kind != '"' &&
         (census->is_thorough || (rows < MAX_SAMPLE_ROWS && bytes < MAX_SAMPLE_BYTES)) &&
         table_next(table, &cursor, &row);
         rows++, bytes += row.value.len)
        take_row(census, &row);
}

static int compare_names(const void *a, const void *b)
{
    return slice_compare(((const struct member_seen *)a)->name,
                         ((const struct member_seen *)b)->name);
}

/*
 * Rows come in a random order, which must not decide that of the columns. Returns how many there
 * are.
 */
static size_t add_columns(struct census *census, struct buf *out)
{
    size_t added = 0;

    if (census->is_uneven)
        qsort(census->members, census->count, sizeof *census->members, compare_names);
    for (size_t i = 0; census->kind != '"' && i < census->count; i++) {
        buf_add_byte(out, (char)(added++ == 0 ? census->kind : ','));
        if (census->kind == '{') {
            buf_add(out, census->members[i].name);
            buf_add_byte(out, ':');
        }
        buf_add(out, census->kind == '{' && census->members[i].is_key && !census->has_patterns
                         ? SLICE("\"key\"")
                         : SLICE("null"));
    }
    return added;
}

bool columns_describe(const struct table *table, const char *name, bool is_thorough,
                      struct workspace *workspace, struct buf *out)
{
    struct census census = {is_thorough, .workspace = workspace};

    take_table(&census, table);
    if (add_columns(&census, out) > 0)
        buf_add_byte(out, census.kind == '{' ? '}' : ']');
    else
        json_add_string(out, slice_of(*name != '\0' ? name : "value"));
    return workspace->failure == 0;
}
