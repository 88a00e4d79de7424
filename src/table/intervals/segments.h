/*
 * The rows of one space, ready for lookups. The ends of the rows cut the space into segments,
 * within each of which the same row wins. A lookup finds the segment: an index on the key's high
 * bits narrows the choice, and a binary search does the rest.
 */
#pragma once

#include "base/compiler.h"
#include "table/intervals/interval.h"
#include "table/lookup.h"

#define NO_ROW UINT32_MAX

/* Each row makes at most two segments, and those are counted in 32 bits. */
#define MAX_INTERVALS (UINT32_MAX / 4)

/* A row's ends are those of segments, so it need not repeat them. */
struct segment_row {
    uint32_t first, last; /* segments */
    uint32_t value;
};

struct segments {
    enum space space;
    uint32_t count;          /* 0 if there are no rows; otherwise the first starts at 0 */
    const void *starts;      /* numbers of the space's own width */
    const uint32_t *winners; /* a row for each segment, or NO_ROW */

    uint32_t row_count;
    const struct segment_row *rows; /* in the order of sort_rows() */

    /* A key's cell is (key - low) >> shift. Its segment is from index[cell] to index[cell + 1]. */
    const uint32_t *index;
    uint32_t cells;
    unsigned shift;
    uint128 low;
};

static ALWAYS_INLINE uint128 start_in(const void *starts, size_t segment, enum space space)
{
    if (space == SPACE_IPV4)
        return ((const uint32_t *)starts)[segment];
    if (space == SPACE_INTEGER)
        return ((const uint64_t *)starts)[segment];
    return ((const uint128 *)starts)[segment];
}

static inline uint128 segment_start(const struct segments *segments, uint32_t segment)
{
    return start_in(segments->starts, segment, segments->space);
}

struct interval segment_interval(const struct segments *segments, uint32_t first, uint32_t last);

/* How many cells of index so many segments should have. */
uint32_t segments_index_size(uint32_t count);

/* Works out the cells from the starts. The index has room for one more than that. */
void segments_set_index(struct segments *segments, const uint32_t *index);

/*
 * Finds the segments of at most LOOKUP_BATCH keys, all in step, so that their cache misses overlap.
 * Whatever the arrays hold, it stays within them.
 */
void segments_find(const struct segments *segments, const uint128 *keys, size_t count,
                   uint32_t *found);

uint32_t segments_find_one(const struct segments *segments, uint128 key);

/* Looks up the first key of each row, which that row or one that ends no later must win. */
bool segments_verify(const struct segments *segments);
