/*
 * The rows of one space, ready for lookups. The ends of the rows cut the space into segments,
 * within each of which the same row wins. A lookup finds the last segment that starts at or before
 * its key, and that leads straight to a value.
 *
 * The starts are the leaves of a static B+ tree. Each node is one cache line, and each level above
 * has the first start of every node below it. So a search takes the same few steps, with no branch,
 * however the rows crowd together. For IPv6, the tree has only the high half of each start.
 */
#pragma once

#include "base/compiler.h"
#include "table/intervals/interval.h"
#include "table/lookup.h"

#define NO_ROW UINT32_MAX
#define NO_VALUE UINT32_MAX

/* Each row makes at most three segments, and those are counted in 32 bits. */
#define MAX_INTERVALS (UINT32_MAX / 4)
#define MAX_LEVELS 11

/*
 * A row's ends are those of segments, and its value is that of the first. If another row wins
 * there, the first has no width: the next segment has the same start.
 */
struct segment_row {
    uint32_t first, last;
};

/* These arrays are sections of a snapshot, in this order. */
enum {
    SEGMENT_TREE, /* the leaves, and then each level above; each ends with a whole node */
    SEGMENT_LOWS, /* for IPv6, the low half of each start */
    SEGMENT_VALUES,
    SEGMENT_WINNERS,
    SEGMENT_ROWS,
    SEGMENT_ARRAYS,
};

struct segments {
    enum space space;
    uint32_t count; /* 0 if there are no rows; otherwise the first starts at 0 */
    unsigned height;
    struct tree_level {
        const char *nodes;
        size_t last;      /* the number of its last start */
    } levels[MAX_LEVELS]; /* from the leaves up */
    size_t tree_size;

    const uint64_t *lows;
    const uint32_t *values;  /* for each segment, a value's number or NO_VALUE */
    const uint32_t *winners; /* for each segment, a row or NO_ROW; only `matched` needs them */

    uint32_t row_count;
    const struct segment_row *rows; /* by where they start, and the wider first */
};

static inline size_t tree_width(enum space space)
{
    return space == SPACE_IPV4 ? sizeof(uint32_t) : sizeof(uint64_t);
}

/* The tree holds its numbers with the top bit flipped, since SSE2 compares only signed ones. */
static ALWAYS_INLINE int64_t tree_key(uint128 number, enum space space)
{
    if (space == SPACE_IPV4)
        return (int32_t)((uint32_t)number ^ UINT32_C(1) << 31);
    return (int64_t)((uint64_t)(space == SPACE_IPV6 ? number >> 64 : number) ^ UINT64_C(1) << 63);
}

static inline uint128 segment_start(const struct segments *segments, size_t segment)
{
    const void *leaves = segments->levels[0].nodes;

    if (segments->space == SPACE_IPV4)
        return ((const uint32_t *)leaves)[segment] ^ UINT32_C(1) << 31;

    uint128 high = ((const uint64_t *)leaves)[segment] ^ UINT64_C(1) << 63;
    return segments->space == SPACE_IPV6 ? high << 64 | segments->lows[segment] : high;
}

struct interval segment_interval(const struct segments *segments, uint32_t first, uint32_t last);

/* The size of the tree for so many segments. */
size_t segments_tree_size(enum space space, size_t count);

/* Sets the levels, once the space and the count are known. It reads nothing of the tree. */
void segments_set_tree(struct segments *segments, const char *tree);

/* The same for a tree that has only its leaves so far. This writes the rest. */
void segments_grow_tree(struct segments *segments, char *tree);

/*
 * Finds the segments of at most LOOKUP_BATCH keys, all in step, so that their cache misses overlap.
 * Whatever the arrays hold, it stays within them.
 */
void segments_find(const struct segments *segments, const uint128 *keys, size_t count,
                   uint32_t *found);

uint32_t segments_find_one(const struct segments *segments, uint128 key);

/* Looks up the first key of each row, which that row or one that ends no later must win. */
bool segments_verify(const struct segments *segments);
