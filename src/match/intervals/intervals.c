#include "match/intervals/intervals.h"

#include <inttypes.h>

#include "match/intervals/build.h"

static const struct interval_dictionary *intervals_of(const struct dictionary *dictionary)
{
    return (const struct interval_dictionary *)dictionary;
}

/* The keys of a batch that lie in one space. */
struct space_batch {
    size_t count;
    uint128 keys[LOOKUP_BATCH];
    struct lookup *lookups[LOOKUP_BATCH];
};

/* A lookup's `row` holds the space in its two lowest bits, and the row's number above them. */
static void look_up_in(const struct segments *segments, const char *values,
                       const struct space_batch *batch)
{
    uint32_t found[LOOKUP_BATCH];

    segments_find(segments, batch->keys, batch->count, found);
    for (size_t i = 0; i < batch->count; i++)
        __builtin_prefetch(&segments->winners[found[i]]);
    for (size_t i = 0; i < batch->count; i++)
        if ((found[i] = segments->winners[found[i]]) != NO_ROW)
            __builtin_prefetch(&segments->rows[found[i]].value);
    for (size_t i = 0; i < batch->count; i++)
        if (found[i] != NO_ROW)
            __builtin_prefetch(values + 4 * (size_t)segments->rows[found[i]].value);
    for (size_t i = 0; i < batch->count; i++) {
        struct lookup *lookup = batch->lookups[i];

        if (found[i] == NO_ROW)
            continue;

        struct pair pair = value_at(values, segments->rows[found[i]].value);
        lookup->value = pair.value;
        lookup->json = pair.json;
        lookup->found = !is_exception(pair.value, pair.json);
        lookup->row = found[i] << 2 | segments->space;
    }
}

static void lookup(const struct dictionary *base, struct lookup *lookups, size_t count)
{
    const struct interval_dictionary *dictionary = intervals_of(base);
    const struct interval_kind *kind = interval_kind_of(base->match);
    struct space_batch batches[SPACES];
    struct point point;

    for (size_t space = 0; space < SPACES; space++)
        batches[space].count = 0;
    for (size_t i = 0; i < count; i++) {
        lookups[i].found = false;
        if (!kind->parse_key(lookups[i].key, &point))
            continue;

        struct space_batch *batch = &batches[point.space];

        /* It has just been stored as two words, and one wide load would have to wait for both. */
        batch->keys[batch->count] = ((volatile struct point *)&point)->number;
        batch->lookups[batch->count++] = &lookups[i];
    }
    for (size_t space = 0; space < SPACES; space++)
        if (batches[space].count > 0 && dictionary->spaces[space].count > 0)
            look_up_in(&dictionary->spaces[space], dictionary->values, &batches[space]);
}

static struct interval row_interval(const struct segments *segments, size_t row)
{
    return segment_interval(segments, segments->rows[row].first, segments->rows[row].last);
}

static struct pair row_value(const struct interval_dictionary *dictionary, size_t space, size_t row)
{
    prefetch_later_value(&dictionary->spaces[space], row, dictionary->values);
    return value_at(dictionary->values, dictionary->spaces[space].rows[row].value);
}

static struct slice row_key(const struct dictionary *base, size_t space, size_t row,
                            struct key_text *room)
{
    return interval_kind_of(base->match)
        ->format(row_interval(&intervals_of(base)->spaces[space], row), room);
}

static struct slice matched(const struct dictionary *base, const struct lookup *lookup,
                            struct key_text *room)
{
    return row_key(base, lookup->row & 3, lookup->row >> 2, room);
}

static void explain(const struct dictionary *base, struct slice key, struct buf *out)
{
    const struct interval_kind *kind = interval_kind_of(base->match);
    struct key_text room;
    struct point point;
    uint32_t segment;

    if (!kind->parse_key(key, &point) || intervals_of(base)->spaces[point.space].count == 0)
        return;

    const struct segments *segments = &intervals_of(base)->spaces[point.space];
    segments_find(segments, &point.number, 1, &segment);
    buf_printf(out, "segment    %" PRIu32 " of %" PRIu32 ", which is %s\n", segment,
               segments->count,
               QUOTED(kind->format(segment_interval(segments, segment, segment), &room)));

    uint32_t row = segments->winners[segment];
    if (row == NO_ROW)
        return;

    struct pair pair = row_value(intervals_of(base), point.space, row);
    buf_printf(out, "row        %s%s\n", QUOTED(row_key(base, point.space, row, &room)),
               is_exception(pair.value, pair.json) ? ", an exception" : "");
}

/* In a cursor, the part is a space and the offset is a row's number. */
static bool has_row_at(const struct dictionary *base, struct table_cursor at)
{
    return at.part < SPACES && at.offset < intervals_of(base)->spaces[at.part].row_count;
}

static bool seek_row(const struct dictionary *base, struct table_cursor *at)
{
    while (at->part < SPACES && !has_row_at(base, *at))
        *at = (struct table_cursor){.part = at->part + 1};
    return at->part < SPACES;
}

static bool next(const struct dictionary *base, struct dictionary_cursor *cursor, struct pair *pair)
{
    if (!seek_row(base, &cursor->at))
        return false;
    *pair = row_value(intervals_of(base), cursor->at.part, cursor->at.offset);
    pair->key = row_key(base, cursor->at.part, cursor->at.offset++, &cursor->key);
    return true;
}

/* Both have their rows in the same order, so this walks them side by side. */
static void compare_space(const struct interval_dictionary *before,
                          const struct interval_dictionary *after, size_t space,
                          struct difference *difference)
{
    const struct segments *old_rows = &before->spaces[space];
    const struct segments *new_rows = &after->spaces[space];
    size_t common = 0;

    for (size_t i = 0, k = 0; i < old_rows->row_count && k < new_rows->row_count;) {
        struct interval a = row_interval(old_rows, i);
        struct interval b = row_interval(new_rows, k);

        if (a.first == b.first && a.last == b.last) {
            struct pair x = row_value(before, space, i++);
            struct pair y = row_value(after, space, k++);

            difference->changed += x.json != y.json || !slice_equal(x.value, y.value);
            common++;
        } else if (a.first != b.first ? a.first < b.first : a.last > b.last) {
            i++;
        } else {
            k++;
        }
    }
    difference->added += new_rows->row_count - common;
    difference->removed += old_rows->row_count - common;
}

static struct difference compare(const struct dictionary *before, const struct dictionary *after,
                                 struct progress *progress)
{
    struct difference difference = {0};

    progress_begin(progress, PHASE_COMPARING, SPACES);
    for (size_t space = 0; space < SPACES; space++, progress->done++)
        compare_space(intervals_of(before), intervals_of(after), space, &difference);
    return difference;
}

static void free_members(struct dictionary *base)
{
    arena_free(&((struct interval_dictionary *)base)->arena);
}

const struct store interval_store = {
    .builder_size = sizeof(struct interval_builder),
    .begin = intervals_begin,
    .add = intervals_add,
    .finish = intervals_finish,
    .free_builder = intervals_free_builder,
    .lookup = lookup,
    .matched = matched,
    .explain = explain,
    .next = next,
    .has_row_at = has_row_at,
    .seek_row = seek_row,
    .compare = compare,
    .free = free_members,
};
