/*
 * A table's columns: the members that its values have, in the order in which they first came, and
 * how often each has each type. They never change once the table is built.
 */
#pragma once

#include "base/buf.h"
#include "base/limits.h"

#define NO_COLUMN SIZE_MAX

/* A member whose name would pass these limits, or MAX_COLUMNS, is unlisted. */
#define MAX_COLUMN_NAME KIB
#define MAX_COLUMN_NAMES MIB

enum type {
    TYPE_NULL,
    TYPE_STRING,
    TYPE_NUMBER,
    TYPE_BOOLEAN,
    TYPE_OBJECT,
    TYPE_ARRAY,
    TYPE_MIXED, /* only a column can have this one */
};

/* Counts start with one for each type. They are all sums, so rows can be counted in any order. */
enum {
    COUNT_AS_KEY = TYPE_MIXED, /* rows in which the member repeats the key */
    COLUMN_COUNTS,

    COUNT_AS_CELLS = COLUMN_COUNTS, /* rows that are stored as in cells.h */
    COUNT_UNLISTED,                 /* members */
    COUNT_ELEMENTS,                 /* of the values that are arrays */
    COUNT_SQUARES,                  /* of those arrays' lengths */
    TABLE_COUNTS,
};

/* So much may be read from the start of any label. */
#define LABEL_ROOM 32

struct column {
    struct slice label; /* a comma, the name as the rows' JSON spells it, and a colon */
    struct slice name;
    uint64_t counts[COLUMN_COUNTS];
};

/* It starts zeroed. */
struct columns {
    struct column *all; /* these include any that only rows which were dropped have had */
    size_t count;
    bool is_whole;                 /* each value is that of one named column */
    bool is_unknown;               /* the table is older than columns are */
    bool has_commas;               /* in some name */
    uint64_t counts[TABLE_COUNTS]; /* of whole values */

    size_t capacity, names_size;
    uint16_t *by_name; /* open-addressed, with twice the capacity; a number plus one */
};

static inline struct slice column_spelling(const struct column *column)
{
    return (struct slice){column->label.data + 1, column->label.len - 2};
}

/* These two take the counts of a column or of a table. Nulls do not make a type mixed. */
uint64_t counted_rows(const uint64_t *counts);
enum type counted_type(const uint64_t *counts);

const char *type_name(enum type type);

/* Whether users are to see it. */
static inline bool columns_show(const struct columns *columns, size_t number)
{
    return columns->is_whole || counted_rows(columns->all[number].counts) > 0;
}

#define EACH_SHOWN_COLUMN(column, columns)                                                 \
    for (const struct column *(column) = (columns)->all;                                   \
         (columns)->count > 0 && (column) < (columns)->all + (columns)->count; (column)++) \
        if (columns_show(columns, (size_t)((column) - (columns)->all)))

/* The name of the column that is the whole value, or else an empty one. */
static inline struct slice columns_value_name(const struct columns *columns)
{
    return columns->is_whole ? columns->all[0].name : SLICE("");
}

/* These return a column's number, or NO_COLUMN. A spelling is a JSON string, with its quotes. */
size_t columns_find(const struct columns *columns, struct slice name);
size_t columns_find_spelling(const struct columns *columns, struct slice spelling);

/*
 * The same, but it adds the column if need be and if it can. False means that memory has run out.
 */
bool columns_add(struct columns *columns, struct slice spelling, size_t *number);

/* These also fail only for lack of memory. The second adds the counts too. */
bool columns_name_value(struct columns *columns, struct slice name);
bool columns_add_all(struct columns *columns, const struct columns *others);

/* Whether each column from `first` on that both have is spelt alike in them. */
bool columns_agree(const struct columns *a, const struct columns *b, size_t first);

/*
 * Adds a blank value, as JSON. If the values are objects, it has a null for each column, or "key"
 * for one that only repeats the key. If they are arrays of one length, it has that many nulls.
 * Otherwise it is a string, which names the value.
 */
void columns_add_blank(const struct columns *columns, struct buf *out);

/* The columns as a snapshot holds them. Their counts do not change the size. */
#define MAX_SAVED_COLUMNS (MAX_COLUMN_NAMES + 8 * (TABLE_COUNTS + 1) * (size_t)(MAX_COLUMNS + 1))

void columns_save(const struct columns *columns, struct buf *out);

/* The bytes are not trusted. Returns 0, ENOMEM or EBADMSG. */
int columns_load(struct columns *columns, struct slice bytes);

void columns_free(struct columns *columns);
