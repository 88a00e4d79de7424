/* The rows of one space while a table is built. Each takes only as much room as its space needs. */
#pragma once

#include "base/buf.h"
#include "table/intervals/interval.h"

struct interval_row {
    uint128 first, last;
    uint32_t value; /* as values_add() gives it */
    uint32_t line;
};

struct rows {
    char *data;
    size_t count;
    enum space space;
};

static inline size_t row_size(enum space space)
{
    return 2 * space_bytes(space) + 2 * sizeof(uint32_t);
}

static ALWAYS_INLINE uint128 number_at(const char *at, enum space space)
{
    union {
        uint32_t narrow;
        uint64_t middle;
        uint128 wide;
    } number;

    if (space == SPACE_IPV4)
        return *(uint32_t *)memcpy(&number.narrow, at, sizeof number.narrow);
    if (space == SPACE_INTEGER)
        return *(uint64_t *)memcpy(&number.middle, at, sizeof number.middle);
    return *(uint128 *)memcpy(&number.wide, at, sizeof number.wide);
}

static ALWAYS_INLINE char *put_number(char *at, uint128 number, enum space space)
{
    if (space == SPACE_IPV4)
        return mempcpy(at, &(uint32_t){(uint32_t)number}, sizeof(uint32_t));
    if (space == SPACE_INTEGER)
        return mempcpy(at, &(uint64_t){(uint64_t)number}, sizeof(uint64_t));
    return mempcpy(at, &number, sizeof number);
}

static ALWAYS_INLINE struct interval_row row_at(struct rows rows, size_t number)
{
    const char *at = rows.data + number * row_size(rows.space);
    const char *rest = at + 2 * space_bytes(rows.space);

    return (struct interval_row){number_at(at, rows.space),
                                 number_at(at + space_bytes(rows.space), rows.space),
                                 (uint32_t)number_at(rest, SPACE_IPV4),
                                 (uint32_t)number_at(rest + sizeof(uint32_t), SPACE_IPV4)};
}

static ALWAYS_INLINE void put_row(struct rows rows, size_t number, struct interval_row row)
{
    char *at = rows.data + number * row_size(rows.space);

    at = put_number(put_number(at, row.first, rows.space), row.last, rows.space);
    put_number(put_number(at, row.value, SPACE_IPV4), row.line, SPACE_IPV4);
}

static inline struct rows rows_between(struct rows rows, size_t first, size_t end)
{
    return (struct rows){rows.data + first * row_size(rows.space), end - first, rows.space};
}

/* Sorts in place: by where they start, then the wider first, and then by line. */
void sort_rows(struct rows rows, unsigned threads);
