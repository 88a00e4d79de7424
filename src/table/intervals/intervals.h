/* The store for networks and ranges: the segments of each space, and the values of their rows. */
#pragma once

#include "base/bytes.h"
#include "table/layout.h"

/*
 * A value is four bytes that hold its length * 2 + whether it is JSON, and then its text. Its
 * number is its offset, divided by four. The pair has no key, and its value's data is NULL for
 * damage.
 */
static inline struct pair value_at(struct slice values, uint32_t number)
{
    size_t start = 4 * (size_t)number + 4;
    uint32_t word = start <= values.len ? load32(values.data + start - 4) : UINT32_MAX;

    if (UNLIKELY(word / 2 > MAX_VALUE || start + word / 2 > values.len))
        return (struct pair){0};
    return (struct pair){.value = {values.data + start, word / 2}, .json = word % 2};
}

static inline uint32_t row_value_number(const struct segments *segments, size_t row)
{
    uint32_t first = segments->rows[row].first;

    return LIKELY(first < segments->count) ? segments->values[first] : NO_VALUE;
}

/* Values lie in the order of the file, so a walk through the sorted rows would wait for each. */
static inline struct pair row_value(const struct segments *segments, size_t row,
                                    struct slice values)
{
    const size_t distance = 16;

    if (row + distance < segments->row_count)
        prefetch_record(values.data +
                            MIN(4 * (size_t)row_value_number(segments, row + distance), values.len),
                        CACHE_LINE / 2);
    return value_at(values, row_value_number(segments, row));
}

static inline struct interval row_interval(const struct segments *segments, size_t row)
{
    return segment_interval(segments, segments->rows[row].first, segments->rows[row].last);
}

/* In a snapshot, each space has its arrays. The values come last. */
#define INTERVAL_SECTIONS (SEGMENT_ARRAYS * SPACES + 1)
#define OLD_INTERVAL_SECTIONS (4 * SPACES + 1)

void intervals_get_sections(const struct table *table, struct slice sections[INTERVAL_SECTIONS]);

/* Returns false if their sizes do not agree. That is all that lookups rely on. */
bool intervals_set_sections(struct table *table, const struct slice sections[INTERVAL_SECTIONS]);

/*
 * The same for a snapshot of version 4, whose arrays are converted into the table's own memory.
 * Returns 0, ENOMEM or EBADMSG.
 */
int intervals_convert_sections(struct table *table, const struct slice old[OLD_INTERVAL_SECTIONS]);

/* Whether every row can be found and no lookup can fail, as a direct table needs. */
bool intervals_verify(const struct table *table);

extern const struct store interval_store;
