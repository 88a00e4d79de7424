/* Building a dictionary of intervals. */
#pragma once

#include "base/arena.h"
#include "match/intervals/kind.h"
#include "match/intervals/segments.h"
#include "match/intervals/values.h"

struct interval_dictionary {
    struct dictionary base;
    struct segments spaces[SPACES];
    const char *values;
    struct arena arena;
};

/* A row waits for its value's number until a batch is full, so that the cache misses overlap. */
#define WAITING_ROWS 32

struct waiting_row {
    struct interval_row row;
    enum space space;
    uint32_t hash;
    uint32_t value_len;
    bool json;
};

struct interval_builder {
    struct dictionary_builder base;
    struct buf rows[SPACES];
    struct values values;
    struct waiting_row waiting[WAITING_ROWS];
    size_t waiting_count;
    struct buf waiting_values; /* their text, end to end */
    struct buf array;          /* the values of one interval, under duplicates = all */
};

/* Values lie in the order of the file, so a walk through the sorted rows would wait for each. */
static inline void prefetch_later_value(const struct segments *segments, size_t row,
                                        const char *values)
{
    const size_t distance = 16;

    if (row + distance < segments->row_count) {
        const char *value = values + 4 * (size_t)segments->rows[row + distance].value;

        __builtin_prefetch(value);
        __builtin_prefetch(value + CACHE_LINE / 2);
    }
}

void intervals_begin(struct dictionary_builder *base);
enum verdict intervals_add(struct dictionary_builder *base, const struct pair *pair, uint64_t line,
                           struct error *error);
struct dictionary *intervals_finish(struct dictionary_builder *base, struct error *error);
void intervals_free_builder(struct dictionary_builder *base);
