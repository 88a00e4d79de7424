/*
 * A JSON object is stored as its cells, without the names of its members. Each cell is a tag and
 * then its text, which runs up to the next tag, since no tag is a byte of UTF-8. Cells belong to
 * the columns in order, from the first. A jump, which is its tag and two bytes of seven bits, names
 * the column of the next cell instead.
 *
 * Such a value counts as JSON in its record. An object that these rules would not give back byte
 * for byte stays text, and so does a very large one.
 */
#pragma once

#include "base/json.h"
#include "base/scan.h"
#include "table/columns/columns.h"

enum form {
    FORM_BYTES,        /* this is no tag: a whole value that is text, and so may be any bytes */
    FORM_PLAIN = 0xfc, /* a string without its quotes, which has no escapes */
    FORM_ESCAPED,      /* the same, but it has some */
    FORM_JSON,         /* anything but a string */
    TAG_JUMP,
};

#define FIRST_TAG FORM_PLAIN
#define JUMP_SIZE 3

/* This is of the object as JSON. So one lookup never takes long to write a row out. */
#define MAX_CELLS_SIZE (128 * KIB)

static inline bool is_cells(struct slice value, bool json)
{
    return json && value.len > 0 && value.data != NULL && (uint8_t)value.data[0] >= FIRST_TAG;
}

/* A value as its table holds it, once it has been unpacked. */
struct stored_value {
    struct slice bytes;
    bool json;
    const struct columns *columns;
};

struct stored_cell {
    struct slice text;
    enum form form;
    size_t column;         /* NO_COLUMN if it is unlisted */
    struct slice spelling; /* only then is this set, to its name as JSON */
};

/*
 * Goes through the members of a value in any form. One that is no object has none, unless it is a
 * named column.
 */
struct cell_cursor {
    struct stored_value value;
    size_t at; /* where the next cell starts */
    size_t column;
    bool is_cells, is_damaged;

    size_t block;  /* the offset of 64 bytes */
    uint64_t tags; /* a bit for each tag in those that lies after `at` */
};

static ALWAYS_INLINE uint64_t tags_in(struct slice bytes, size_t block)
{
    size_t len = MIN(bytes.len - block, 64);
    uint64_t tags = 0;

#if USE_SSE2
    if (LIKELY(bytes.len >= 16)) {
        for (size_t i = 0; i < len; i += 16) {
            size_t at = MIN(block + i, bytes.len - 16);
            __m128i own = vector_load(bytes.data + at);
            __m128i found = _mm_cmpeq_epi8(_mm_max_epu8(own, _mm_set1_epi8((char)FIRST_TAG)), own);

            tags |= (uint64_t)((unsigned)_mm_movemask_epi8(found) >> (block + i - at)) << i;
        }
        return tags;
    }
#endif
    for (size_t i = 0; i < len; i++)
        tags |= (uint64_t)((uint8_t)bytes.data[block + i] >= FIRST_TAG) << i;
    return tags;
}

static ALWAYS_INLINE struct cell_cursor cells_of(struct stored_value value)
{
    struct cell_cursor cursor = {value, .is_cells = is_cells(value.bytes, value.json)};

    if (cursor.is_cells)
        cursor.tags = tags_in(value.bytes, 0) & ~UINT64_C(1);
    return cursor;
}

/* Moves to the next tag, or to the end. */
static ALWAYS_INLINE void cells_advance(struct cell_cursor *cursor)
{
    while (UNLIKELY(cursor->tags == 0)) {
        if ((cursor->block += 64) >= cursor->value.bytes.len) {
            cursor->at = cursor->value.bytes.len;
            return;
        }
        cursor->tags = tags_in(cursor->value.bytes, cursor->block);
    }
    cursor->at = cursor->block + (unsigned)__builtin_ctzll(cursor->tags);
    cursor->tags &= cursor->tags - 1;
}

/* As cells_next(), for a value that is stored as cells. They may be any bytes. */
static ALWAYS_INLINE bool cells_next_stored(struct cell_cursor *cursor, struct stored_cell *cell)
{
    const uint8_t *bytes = (const uint8_t *)cursor->value.bytes.data;

    while (cursor->at < cursor->value.bytes.len) {
        size_t start = cursor->at + 1;

        cell->form = bytes[cursor->at];
        cells_advance(cursor);
        cell->text = (struct slice){(const char *)bytes + start, cursor->at - start};
        if (LIKELY(cell->form != TAG_JUMP)) {
            cell->column = cursor->column++;
            cursor->is_damaged = cell->column >= cursor->value.columns->count;
            return LIKELY(!cursor->is_damaged);
        }
        cursor->column = cell->text.len == 2 ? bytes[start] + 128U * bytes[start + 1] : MAX_COLUMNS;
    }
    return false;
}

/* Returns the offset after the cell, or 0 if there is no other. */
size_t cells_next_in_text(struct stored_value value, size_t at, size_t likely,
                          struct stored_cell *cell);

/* Returns false after the last cell, and if it has met damage. */
static ALWAYS_INLINE bool cells_next(struct cell_cursor *cursor, struct stored_cell *cell)
{
    struct stored_cell other;

    if (LIKELY(cursor->is_cells))
        return cells_next_stored(cursor, cell);
    if ((cursor->at = cells_next_in_text(cursor->value, cursor->at, cursor->column, &other)) == 0)
        return false;
    cursor->column = other.column + 1;
    *cell = other;
    return true;
}

/* The cell that holds this JSON. It has no column. */
struct stored_cell cell_of_json(struct slice json);

static inline enum type cell_type(const struct stored_cell *cell)
{
    switch (cell->form != FORM_JSON ? '"' : cell->text.len > 0 ? cell->text.data[0] : 'n') {
    case '"':
        return TYPE_STRING;
    case 'n':
        return TYPE_NULL;
    case 't':
    case 'f':
        return TYPE_BOOLEAN;
    case '{':
        return TYPE_OBJECT;
    case '[':
        return TYPE_ARRAY;
    default:
        return TYPE_NUMBER;
    }
}

/*
 * Gives a string as text, and returns false. Anything else it gives as JSON, and so a string too
 * that holds half of a surrogate pair. What has to be decoded replaces the contents of `room`.
 */
bool cell_decode(const struct stored_cell *cell, struct buf *room, struct slice *value);

/*
 * Adds the cell to a JSON object, with a comma before it. Bytes are written as json_add_member()
 * does.
 */
void cell_add_member(const struct stored_cell *cell, struct slice name, struct buf *out);

/*
 * Replaces a value that is stored as cells with its JSON, in `room`. Returns 0, ENOMEM or EBADMSG.
 */
int cells_to_json(const struct columns *columns, struct slice *value, struct buf *room);
