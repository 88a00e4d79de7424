#include "table/intervals/segments.h"

struct interval segment_interval(const struct segments *segments, uint32_t first, uint32_t last)
{
    return (struct interval){
        segment_start(segments, MIN(first, segments->count - 1)),
        last < segments->count - 1 ? segment_start(segments, last + 1) - 1
                                   : space_max(segments->space),
        segments->space,
    };
}

static inline size_t fanout(enum space space)
{
    return CACHE_LINE / tree_width(space);
}

static size_t nodes_for(enum space space, size_t count)
{
    return (count + fanout(space) - 1) / fanout(space);
}

size_t segments_tree_size(enum space space, size_t count)
{
    size_t nodes = 0;

    do
        nodes += count = nodes_for(space, count);
    while (count > 1);
    return nodes * CACHE_LINE;
}

void segments_set_tree(struct segments *segments, const char *tree)
{
    size_t count = segments->count;

    segments->tree_size = segments_tree_size(segments->space, count);
    segments->height = 0;
    do {
        segments->levels[segments->height++] = (struct tree_level){tree, count - 1};
        count = nodes_for(segments->space, count);
        tree += count * CACHE_LINE;
    } while (count > 1);
}

void segments_grow_tree(struct segments *segments, char *tree)
{
    size_t width = tree_width(segments->space);
    const void *largest = width == sizeof(int32_t) ? (const void *)&(int32_t){INT32_MAX}
                                                   : (const void *)&(int64_t){INT64_MAX};

    segments_set_tree(segments, tree);
    for (const struct tree_level *level = segments->levels;
         level < segments->levels + segments->height; level++) {
        char *own = tree + (level->nodes - tree);

        for (size_t i = 0; level > segments->levels && i <= level->last; i++)
            memcpy(own + i * width, level[-1].nodes + i * CACHE_LINE, width);
        for (size_t i = level->last + 1; i % fanout(segments->space) != 0; i++)
            memcpy(own + i * width, largest, width);
    }
}

/* How many of a node's starts are at most the key, apart from the first, which always is. */
static ALWAYS_INLINE size_t rank_in(const void *node, int64_t key, enum space space)
{
    size_t rank = 0;

    if (space != SPACE_IPV4) {
#pragma GCC unroll 8
        for (size_t i = 1; i < fanout(space); i++)
            rank += ((const int64_t *)node)[i] <= key;
        return rank;
    }
#if USE_SSE2
    const __m128i *starts = node;
    __m128i keys = _mm_set1_epi32((int32_t)key);
    __m128i above = _mm_packs_epi16(
        _mm_packs_epi32(_mm_cmpgt_epi32(starts[0], keys), _mm_cmpgt_epi32(starts[1], keys)),
        _mm_packs_epi32(_mm_cmpgt_epi32(starts[2], keys), _mm_cmpgt_epi32(starts[3], keys)));

    return (unsigned)__builtin_ctz((unsigned)_mm_movemask_epi8(above) >> 1 | 1U << 15);
#else
    for (size_t i = 1; i < fanout(space); i++)
        rank += ((const int32_t *)node)[i] <= key;
    return rank;
#endif
}

/* Goes from the number of a node to that of the node below it, or from a leaf to a segment. */
static ALWAYS_INLINE size_t descend(const struct tree_level *level, size_t node, uint128 key,
                                    enum space space)
{
    size_t below = node * fanout(space) +
                   rank_in(level->nodes + node * CACHE_LINE, tree_key(key, space), space);

    return MIN(below, level->last);
}

/* Single addresses may share their high half by the thousand, so this gallops back through them. */
static NO_INLINE size_t search_lows(const struct segments *segments, size_t end, uint128 key)
{
    size_t step = 1;

    while (step < end && segment_start(segments, end - step) > key)
        step *= 2;

    size_t first = end - MIN(step, end);
    for (size_t choices = end - first, half; (half = choices / 2) > 0; choices -= half)
        first += segment_start(segments, first + half) <= key ? half : 0;
    return first;
}

static ALWAYS_INLINE uint32_t settle(const struct segments *segments, size_t segment, uint128 key,
                                     enum space space)
{
    const int64_t *highs = (const void *)segments->levels[0].nodes;

    if (space == SPACE_IPV6 && UNLIKELY(highs[segment] == tree_key(key, space)) &&
        segments->lows[segment] > (uint64_t)key)
        segment = search_lows(segments, segment, key);
    return (uint32_t)segment;
}

static ALWAYS_INLINE void find_in(const struct segments *segments, const uint128 *keys,
                                  size_t count, uint32_t *found, enum space space)
{
    memset(found, 0, count * sizeof *found);
    for (const struct tree_level *level = segments->levels + segments->height - 1;
         level > segments->levels; level--) {
        for (size_t i = 0; i < count; i++) {
            found[i] = (uint32_t)descend(level, found[i], keys[i], space);
            __builtin_prefetch(level[-1].nodes + (size_t)found[i] * CACHE_LINE);
        }
    }
    for (size_t i = 0; i < count; i++) {
        found[i] =
            settle(segments, descend(segments->levels, found[i], keys[i], space), keys[i], space);
        __builtin_prefetch(&segments->values[found[i]]);
    }
}

/* A leaf's values are fetched while the leaf itself is. */
static ALWAYS_INLINE uint32_t find_one_in(const struct segments *segments, uint128 key,
                                          enum space space)
{
    size_t node = 0;

    for (const struct tree_level *level = segments->levels + segments->height - 1;
         level > segments->levels; level--)
        node = descend(level, node, key, space);
    __builtin_prefetch(&segments->values[node * fanout(space)]);
    return settle(segments, descend(segments->levels, node, key, space), key, space);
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

        for (size_t i = 0; i < count; i++) {
            if (rows[i].first >= segments->count || segments->winners[rows[i].first] != done + i)
                return false;
            keys[i] = segment_start(segments, rows[i].first);
        }
        segments_find(segments, keys, count, found);
        for (size_t i = 0; i < count; i++) {
            uint32_t winner = segments->winners[found[i]];

            if (segment_start(segments, found[i]) != keys[i] || winner >= segments->row_count ||
                segments->rows[winner].last > rows[i].last)
                return false;
        }
    }
    return true;
}
