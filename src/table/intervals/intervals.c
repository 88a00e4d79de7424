#include "table/intervals/intervals.h"

#include <errno.h>
#include <inttypes.h>

#include "table/storage/storage.h"

/* The keys of a batch that lie in one space. */
struct space_batch {
    size_t count;
    uint128 keys[LOOKUP_BATCH];
    struct lookup *lookups[LOOKUP_BATCH];
};

/* It has just been stored as two words, and one wide load would have to wait for both. */
static ALWAYS_INLINE uint128 number_of(const volatile struct point *point)
{
    return point->number;
}

/* A lookup's `row` is the segment. */
static ALWAYS_INLINE void take_segment(struct lookup *lookup, const struct segments *segments,
                                       struct slice values, uint32_t segment)
{
    uint32_t number = segments->values[segment];

    if (number == NO_VALUE)
        return;

    struct pair pair = value_at(values, number);
    lookup->value = pair.value;
    lookup->json = pair.json;
    lookup->found = !is_exception(pair.value, pair.json);
    lookup->row = segment;
    lookup->row_segments = segments;
}

static void look_up_in(const struct segments *segments, struct slice values,
                       const struct space_batch *batch)
{
    uint32_t found[LOOKUP_BATCH];

    segments_find(segments, batch->keys, batch->count, found);
    for (size_t i = 0; i < batch->count; i++)
        if (segments->values[found[i]] != NO_VALUE)
            prefetch_at(values.data, 4 * (size_t)segments->values[found[i]]);
    for (size_t i = 0; i < batch->count; i++)
        take_segment(batch->lookups[i], segments, values, found[i]);
}

static void look_up_one(const struct table *table, struct lookup *lookup)
{
    struct point point;

    lookup->found = false;
    lookup->is_accepted = table->match->parse_key(lookup->key, &point);
    if (!lookup->is_accepted || table->spaces[point.space].count == 0)
        return;

    const struct segments *segments = &table->spaces[point.space];
    take_segment(lookup, segments, table->values, segments_find_one(segments, number_of(&point)));
}

static NO_INLINE void look_up_batch(const struct table *table, struct lookup *lookups, size_t count)
{
    struct space_batch batches[SPACES];
    struct point point;

    for (size_t space = 0; space < SPACES; space++)
        batches[space].count = 0;
    for (size_t i = 0; i < count; i++) {
        lookups[i].found = false;
        if (!(lookups[i].is_accepted = table->match->parse_key(lookups[i].key, &point)))
            continue;

        struct space_batch *batch = &batches[point.space];

        batch->keys[batch->count] = number_of(&point);
        batch->lookups[batch->count++] = &lookups[i];
    }
    for (size_t space = 0; space < SPACES; space++)
        if (batches[space].count > 0 && table->spaces[space].count > 0)
            look_up_in(&table->spaces[space], table->values, &batches[space]);
}

static void lookup(const struct table *table, struct lookup *lookups, size_t count)
{
    if (count == 1)
        look_up_one(table, lookups);
    else
        look_up_batch(table, lookups, count);
}

static int end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                      struct workspace *workspace)
{
    (void)table, (void)wanted, (void)workspace;
    return lookup_met_damage(lookup) ? EBADMSG : 0;
}

static struct slice matched(const struct table *table, const struct lookup *lookup,
                            struct key_text *room)
{
    const struct segments *segments = lookup->row_segments;
    uint32_t row = segments->winners[lookup->row];

    return row < segments->row_count ? table->match->format(row_interval(segments, row), room)
                                     : SLICE("");
}

static void explain(const struct table *table, struct slice key, struct buf *out)
{
    const struct match *match = table->match;
    struct key_text room;
    struct point point;

    if (!match->parse_key(key, &point) || table->spaces[point.space].count == 0)
        return;

    const struct segments *segments = &table->spaces[point.space];
    uint32_t segment = segments_find_one(segments, point.number);
    buf_printf(out, "segment    %" PRIu32 " of %" PRIu32 ", which is %s\n", segment,
               segments->count,
               QUOTED(match->format(segment_interval(segments, segment, segment), &room)));

    uint32_t row = segments->winners[segment];
    if (row >= segments->row_count)
        return;

    struct pair pair = row_value(segments, row, table->values);
    buf_printf(out, "row        %s%s\n", QUOTED(match->format(row_interval(segments, row), &room)),
               is_exception(pair.value, pair.json) ? ", an exception" : "");
}

static bool has_row_at(const struct table *table, struct position at, struct workspace *workspace)
{
    (void)workspace;
    return at.partition < SPACES && at.offset < table->spaces[at.partition].row_count;
}

static bool seek_row(const struct table *table, struct position *at, struct workspace *workspace)
{
    while (at->partition < SPACES && !has_row_at(table, *at, workspace))
        *at = (struct position){.partition = at->partition + 1};
    return at->partition < SPACES;
}

static bool next(const struct table *table, struct table_cursor *cursor, struct pair *pair)
{
    if (!seek_row(table, &cursor->at, cursor->workspace))
        return false;

    const struct segments *segments = &table->spaces[cursor->at.partition];
    *pair = row_value(segments, cursor->at.offset, table->values);
    pair->key = table->match->format(row_interval(segments, cursor->at.offset++), &cursor->key);
    return storage_note(table->storage, pair->value.data != NULL ? 0 : EBADMSG, cursor->workspace);
}

const struct store interval_store = {
    false, lookup, NULL, end_lookup, matched, explain, next, seek_row, .has_row_at = has_row_at};

void intervals_get_sections(const struct table *table, struct slice sections[INTERVAL_SECTIONS])
{
    for (const struct segments *space = table->spaces; space < table->spaces + SPACES;
         space++, sections += SEGMENT_ARRAYS) {
        size_t count = space->count;

        sections[SEGMENT_TREE] = (struct slice){space->levels[0].nodes, space->tree_size};
        sections[SEGMENT_LOWS] = (struct slice){
            (const char *)space->lows, space->space == SPACE_IPV6 ? count * sizeof(uint64_t) : 0};
        sections[SEGMENT_VALUES] =
            (struct slice){(const char *)space->values, count * sizeof(uint32_t)};
        sections[SEGMENT_WINNERS] =
            (struct slice){(const char *)space->winners, count * sizeof(uint32_t)};
        sections[SEGMENT_ROWS] =
            (struct slice){(const char *)space->rows, space->row_count * sizeof *space->rows};
    }
    *sections = table->values;
}

bool intervals_set_sections(struct table *table, const struct slice sections[INTERVAL_SECTIONS])
{
    struct slice expected[INTERVAL_SECTIONS];

    for (enum space space = 0; space < SPACES; space++) {
        const struct slice *own = &sections[SEGMENT_ARRAYS * (size_t)space];
        struct segments *segments = &table->spaces[space];

        *segments = (struct segments){
            .space = space,
            .count = (uint32_t)MIN(own[SEGMENT_VALUES].len / sizeof(uint32_t), UINT32_MAX),
            .lows = (const void *)own[SEGMENT_LOWS].data,
            .values = (const void *)own[SEGMENT_VALUES].data,
            .winners = (const void *)own[SEGMENT_WINNERS].data,
            .rows = (const void *)own[SEGMENT_ROWS].data,
        };
        if (segments->count == 0)
            continue;
        segments->row_count =
            (uint32_t)MIN(own[SEGMENT_ROWS].len / sizeof *segments->rows, MAX_INTERVALS);
        segments_set_tree(segments, own[SEGMENT_TREE].data);
        table->keys += segments->row_count;
    }
    table->values = sections[INTERVAL_SECTIONS - 1];
    table->is_plain = true;
    intervals_get_sections(table, expected);
    for (size_t i = 0; i < INTERVAL_SECTIONS; i++)
        if (sections[i].len != expected[i].len)
            return false;
    return true;
}

bool intervals_verify(const struct table *table)
{
    bool valid = true;

    for (const struct segments *space = table->spaces; space < table->spaces + SPACES; space++) {
        for (size_t i = 0; i < space->count; i++)
            valid &= space->winners[i] < space->row_count
                         ? space->values[i] == row_value_number(space, space->winners[i])
                         : space->winners[i] == NO_ROW && space->values[i] == NO_VALUE;
        for (size_t i = 0; i < space->row_count; i++)
            valid &= row_value(space, i, table->values).value.data != NULL;
        valid = valid && segments_verify(space);
    }
    return valid;
}
