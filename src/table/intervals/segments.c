#include "table/intervals/segments.h"

struct interval segment_interval(const struct segments *segments, uint32_t first, uint32_t last)
{
    return (struct interval){
        segment_start(segments, MIN(first, segments->count - 1)),
        last + 1 < segments->count ? segment_start(segments, last + 1) - 1
                                   : space_max(segments->space),
        segments->space,
    };
}

/* This is a power of two, and gives between one and two segments to a cell. */
uint32_t segments_index_size(uint32_t count)
{
    return 1U << (MAX(bit_length(count), 2) - 1);
}

/* The index spans only the part of the space in which segments start. */
void segments_set_index(struct segments *segments, const uint32_t *index)
{
    uint32_t last = segments->count - 1;

    segments->index = index;
    segments->cells = segments_index_size(segments->count);
    segments->low = segment_start(segments, MIN(1, last));

    unsigned span_bits =
        bit_length((segment_start(segments, last) - segments->low) & space_max(segments->space));
    segments->shift = span_bits - MIN(span_bits, bit_length(segments->cells - 1));
}

static ALWAYS_INLINE uint32_t cell_of(const struct segments *segments, uint128 key,
                                      enum space space)
{
    if (UNLIKELY(key < segments->low))
        return 0;

    uint128 cell = space == SPACE_IPV6 ? (key - segments->low) >> segments->shift
                                       : (uint64_t)(key - segments->low) >> segments->shift;
    return (uint32_t)MIN(cell, segments->cells - 1);
}

/* A compiler would otherwise branch on the comparison, which is wrong half of the time. */
static ALWAYS_INLINE uint32_t if_at_most(uint128 start, uint128 key, uint32_t step,
                                         enum space space)
{
    bool at_most = space == SPACE_IPV6 ? start <= key : (uint64_t)start <= (uint64_t)key;

    return step & -(uint32_t)at_most;
}

static ALWAYS_INLINE void find_in(const struct segments *segments, const uint128 *keys,
                                  size_t count, uint32_t *found, enum space space)
{
    const char *starts = segments->starts;
    struct search {
        uint32_t first, choices; /* the segments that may still be the one */
        size_t key;
    } open[LOOKUP_BATCH];

    for (size_t i = 0; i < count; i++) {
        found[i] = cell_of(segments, keys[i], space);
        __builtin_prefetch(&segments->index[found[i]]);
    }
    for (size_t i = 0; i < count; i++) {
        const uint32_t *cell = &segments->index[found[i]];
        uint32_t last = MIN(cell[1], segments->count - 1);
        uint32_t first = MIN(cell[0], last);

        open[i] = (struct search){first, last - first + 1, i};
        __builtin_prefetch(starts + (open[i].first + open[i].choices / 2) * space_bytes(space));
    }
    while (count > 0) {
        struct search *kept = open;

        for (const struct search *search = open; search < open + count; search++) {
            size_t key = search->key;
            uint32_t half = search->choices / 2;
            uint32_t choices = search->choices - half;
            uint32_t first =
                search->first +
                if_at_most(start_in(starts, search->first + half, space), keys[key], half, space);

            __builtin_prefetch(starts + (first + choices / 2) * space_bytes(space));
            found[key] = first;
            *kept = (struct search){first, choices, key};
            kept += choices > 1;
        }
        count = (size_t)(kept - open);
    }
}

/*
 * For one key, nothing else hides the wait for memory. So each step fetches both of the starts that
 * the next may compare, and the winners that lie between them.
 */
static ALWAYS_INLINE uint32_t find_one_in(const struct segments *segments, uint128 key,
                                          enum space space)
{
    const char *starts = segments->starts;
    const uint32_t *cell = &segments->index[cell_of(segments, key, space)];
    uint32_t last = MIN(cell[1], segments->count - 1);
    uint32_t first = MIN(cell[0], last);

    for (uint32_t choices = last - first + 1, half; (half = choices / 2) > 0; choices -= half) {
        __builtin_prefetch(starts + (first + half / 2) * space_bytes(space));
        __builtin_prefetch(starts + (first + half + half / 2) * space_bytes(space));
        __builtin_prefetch(&segments->winners[first + half]);
        first += if_at_most(start_in(starts, first + half, space), key, half, space);
    }
    return first;
}

uint32_t segments_find_one(const struct segments *segments, uint128 key)
{
    if (segments->space == SPACE_IPV4)
        return find_one_in(segments, key, SPACE_IPV4);
    if (segments->space == SPACE_INTEGER)
        return find_one_in(segments, key, SPACE_INTEGER);
    return find_one_in(segments, key, SPACE_IPV6);
}

void segments_find(const struct segments *segments, const uint128 *keys, size_t count,
                   uint32_t *found)
{
    if (segments->space == SPACE_IPV4)
        find_in(segments, keys, count, found, SPACE_IPV4);
    else if (segments->space == SPACE_INTEGER)
        find_in(segments, keys, count, found, SPACE_INTEGER);
    else
        find_in(segments, keys, count, found, SPACE_IPV6);
}

bool segments_verify(const struct segments *segments)
{
    uint128 keys[LOOKUP_BATCH];
    uint32_t found[LOOKUP_BATCH];

    for (uint32_t done = 0; done < segments->row_count; done += LOOKUP_BATCH) {
        const struct segment_row *rows = &segments->rows[done];
        size_t count = MIN(LOOKUP_BATCH, segments->row_count - done);

        for (size_t i = 0; i < count; i++)
            keys[i] = segment_start(segments, MIN(rows[i].first, segments->count - 1));
        segments_find(segments, keys, count, found);
        for (size_t i = 0; i < count; i++) {
            uint32_t winner = segments->winners[found[i]];

            if (found[i] != rows[i].first || winner >= segments->row_count ||
                segments->rows[winner].last > rows[i].last)
                return false;
        }
    }
    return true;
}
