/*
 * The intervals of a snapshot of version 4. Each space has four sections: the starts of its
 * segments in the space's own width, the winner of each, its rows, and an index that is of no use
 * now.
 */
#include <errno.h>

#include "table/intervals/intervals.h"

struct old_row {
    uint32_t first, last, value;
};

struct conversion {
    enum space space;
    const char *old_starts;
    const uint32_t *old_winners;
    const struct old_row *old_rows;
    size_t old_count, row_count;

    char *arrays[SEGMENT_ARRAYS];
    uint32_t count;
};

static void add_segment(struct conversion *to, size_t old, uint32_t winner)
{
    size_t width = tree_width(to->space);
    uint128 start = to->space == SPACE_IPV4 ? ((const uint32_t *)(const void *)to->old_starts)[old]
                    : to->space == SPACE_INTEGER
                        ? ((const uint64_t *)(const void *)to->old_starts)[old]
                        : ((const uint128 *)(const void *)to->old_starts)[old];
    int64_t key = tree_key(start, to->space);

    memcpy(to->arrays[SEGMENT_TREE] + to->count * width,
           width == sizeof key ? (void *)&key : (void *)&(int32_t){(int32_t)key}, width);
    if (to->space == SPACE_IPV6)
        ((uint64_t *)(void *)to->arrays[SEGMENT_LOWS])[to->count] = (uint64_t)start;
    ((uint32_t *)(void *)to->arrays[SEGMENT_VALUES])[to->count] =
        winner != NO_ROW ? to->old_rows[winner].value : NO_VALUE;
    ((uint32_t *)(void *)to->arrays[SEGMENT_WINNERS])[to->count++] = winner;
}

/* `renumbered` gets the last new segment of each old one. Returns false if they make no sense. */
static bool convert(struct conversion *to, uint32_t *renumbered)
{
    struct segment_row *rows = (void *)to->arrays[SEGMENT_ROWS];
    uint32_t row = 0;

    for (size_t old = 0; old < to->old_count; old++) {
        uint32_t winner = to->old_winners[old];
        uint32_t before = row;

        for (; row < to->row_count && to->old_rows[row].first == old; row++) {
            rows[row].first = to->count;
            add_segment(to, old, row);
        }
        if (winner >= to->row_count && winner != NO_ROW)
            return false;
        if (row == before || winner != row - 1)
            add_segment(to, old, winner);
        renumbered[old] = to->count - 1;
    }
    for (size_t i = 0; i < row; i++) {
        uint32_t last = to->old_rows[i].last;

        if (last >= to->old_count)
            return false;
        rows[i].last = renumbered[last];
    }
    return row == to->row_count;
}

static int convert_space(struct table *table, enum space space, const struct slice *old)
{
    struct conversion to = {space,
                            old[0].data,
                            (const void *)old[1].data,
                            (const void *)old[2].data,
                            old[1].len / sizeof(uint32_t),
                            .row_count = old[2].len / sizeof(struct old_row)};
    size_t most = to.old_count + to.row_count;
    size_t sizes[] = {segments_tree_size(space, most),
                      space == SPACE_IPV6 ? most * sizeof(uint64_t) : 0, most * sizeof(uint32_t),
                      most * sizeof(uint32_t), to.row_count * sizeof(struct segment_row)};
    struct buf renumbered = {.huge = true};

    if (old[0].len != to.old_count * space_bytes(space) || most > UINT32_MAX)
        return EBADMSG;
    if (most == 0)
        return 0;

    bool has_room = buf_reserve(&renumbered, most * sizeof(uint32_t)) != NULL;
    for (size_t i = 0; i < SEGMENT_ARRAYS; i++)
        has_room &= (to.arrays[i] = arena_alloc(&table->arena, sizes[i] + 1)) != NULL;

    bool done = has_room && convert(&to, (void *)renumbered.data);
    buf_free(&renumbered);
    if (!done)
        return has_room ? EBADMSG : ENOMEM;
    table->spaces[space] = (struct segments){space,
                                             to.count,
                                             .lows = (void *)to.arrays[SEGMENT_LOWS],
                                             (void *)to.arrays[SEGMENT_VALUES],
                                             (void *)to.arrays[SEGMENT_WINNERS],
                                             (uint32_t)to.row_count,
                                             (void *)to.arrays[SEGMENT_ROWS]};
    segments_grow_tree(&table->spaces[space], to.arrays[SEGMENT_TREE]);
    table->keys += to.row_count;
    return 0;
}

int intervals_convert_sections(struct table *table, const struct slice old[OLD_INTERVAL_SECTIONS])
{
    int failure = 0;

    table->values = old[OLD_INTERVAL_SECTIONS - 1];
    table->is_plain = true;
    for (enum space space = 0; space < SPACES && failure == 0; space++) {
        table->spaces[space].space = space;
        failure = convert_space(table, space, &old[4 * (size_t)space]);
    }
    return failure;
}
