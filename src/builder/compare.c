#include "builder/compare.h"

#include <errno.h>
#include <stdlib.h>

#include "builder/staging/staging.h"
#include "table/engines/engine.h"
#include "table/intervals/intervals.h"
#include "table/storage/records.h"

#define WALK_WINDOW MIB
#define WHOLE_PART ((size_t)1 << 32)

/* Counts the rows of a part, from the offset on, that are new or have another value. */
static void compare_part(const struct table *before, const struct table *after, size_t number,
                         size_t offset, struct difference *difference)
{
    struct lookup lookups[LOOKUP_BATCH];
    struct pair pairs[LOOKUP_BATCH];
    const char *record;
    size_t count;

    do {
        for (count = 0; count < LOOKUP_BATCH && (record = part_next(&after->parts[number], &offset,
                                                                    &pairs[count])) != NULL;) {
            lookups[count].key = pairs[count].key;
            count +=
                offset > after->parts[number].records_size || record_is_live(after, number, record);
        }
        before->probes.batch(before, lookups, count); /* stored keys, so no folding */
        for (size_t i = 0; i < count; i++) {
            if (!lookups[i].found)
                difference->added++;
            else if (lookups[i].json != pairs[i].json ||
                     !slice_equal(lookups[i].value, pairs[i].value))
                difference->changed++;
        }
    } while (count == LOOKUP_BATCH);
}

static void compare_direct(const struct table *before, const struct table *after,
                           struct progress *progress, struct difference *difference)
{
    progress_begin(progress, PHASE_COMPARING, table_part_count(after));
    for (size_t i = 0; i < table_part_count(after) && !progress->cancelled; i++, progress->done++) {
        /* The base records that a patch has left alive are rows of both tables. */
        bool patched = after->patched_from == before->id && table_shares_part(before, after, i);

        compare_part(before, after, i, patched ? after->parts[i].records_size : 0, difference);
    }
    difference->removed = before->keys - (after->keys - difference->added);
}

struct comparison {
    const struct table *walked, *searched;
    struct workspace walking, searching;
    struct progress *progress;
    struct staging *bins; /* NULL unless the rows need sorting */
    uint64_t sorted;      /* how many of those have been looked up */
    uint64_t common, changed;
};

static void look_up(struct comparison *comparison, const struct pair *row)
{
    const struct table *table = comparison->searched;
    struct position at = records_locate(table, row->key);
    struct pair other;

    if (at.offset == NO_RECORD || !records_read(table, &at, &other, &comparison->searching) ||
        !slice_equal(other.key, row->key))
        return;
    comparison->common++;
    comparison->changed += other.json != row->json || !slice_equal(other.value, row->value);
}

static int walk(struct comparison *comparison)
{
    struct position cursor = {0};
    struct pair row;

    progress_begin(comparison->progress, PHASE_COMPARING, table_part_count(comparison->walked));
    while (cursor.part < table_part_count(comparison->walked) && !comparison->progress->cancelled) {
        if (!records_seek(comparison->walked, &cursor, &comparison->walking) ||
            !records_read(comparison->walked, &cursor, &row, &comparison->walking))
            continue;
        atomic_store_explicit(&comparison->progress->done, cursor.part, memory_order_relaxed);
        if (comparison->bins == NULL)
            look_up(comparison, &row);
        else if (!staging_add(comparison->bins, hash_bytes(row.key, comparison->searched->seed),
                              &row, 0))
            return comparison->bins->failure != 0 ? comparison->bins->failure : ENOMEM;
    }
    return 0;
}

static bool look_up_sorted(void *context, const struct pair *row)
{
    struct comparison *comparison = context;

    look_up(comparison, row);
    atomic_store_explicit(&comparison->progress->done, ++comparison->sorted, memory_order_relaxed);
    return !comparison->progress->cancelled;
}

static int sort_and_look_up(struct comparison *comparison, const char *folder)
{
    if ((comparison->bins = calloc(1, sizeof *comparison->bins)) == NULL)
        return ENOMEM;
    staging_allow_spills(comparison->bins, folder);

    int failure = walk(comparison);
    progress_begin(comparison->progress, PHASE_COMPARING, comparison->walked->keys);
    if (failure == 0)
        failure = staging_visit(comparison->bins, look_up_sorted, comparison);
    staging_free(comparison->bins);
    free(comparison->bins);
    return failure;
}

/*
 * The rows of one table are walked through, and looked up in the other. If that one is on disk,
 * they must come in the order of its parts. They do if both have the same seed and it has no more
 * parts, and otherwise they are first sorted into bins.
 */
static bool compare_stored(const struct table *before, const struct table *after,
                           const char *folder, struct progress *progress,
                           struct difference *difference, struct error *error)
{
    bool searches_before = !table_info(before).on_disk ||
                           (table_info(after).on_disk && before->part_bits <= after->part_bits);
    struct comparison comparison = {
        .walked = searches_before ? after : before,
        .searched = searches_before ? before : after,
        .walking.window_size = WALK_WINDOW,
        .searching.window_size = WHOLE_PART,
        .progress = progress,
    };
    int failure = table_info(comparison.searched).on_disk && before->seed != after->seed
                      ? sort_and_look_up(&comparison, folder)
                      : walk(&comparison);

    if (comparison.walking.failure == ENOMEM || comparison.searching.failure == ENOMEM)
        failure = ENOMEM;
    if (failure == 0)
        failure = (searches_before ? comparison.walking : comparison.searching).failure;
    workspace_free(&comparison.walking);
    workspace_free(&comparison.searching);
    *difference = (struct difference){after->keys - comparison.common,
                                      before->keys - comparison.common, comparison.changed};
    return failure == 0 || storage_error(error, folder, failure);
}

/* Both have their rows in the same order, so this walks them side by side. */
static void compare_space(const struct table *before, const struct table *after, size_t space,
                          struct difference *difference)
{
    const struct segments *old_rows = &before->spaces[space];
    const struct segments *new_rows = &after->spaces[space];
    size_t common = 0;

    for (size_t i = 0, k = 0; i < old_rows->row_count && k < new_rows->row_count;) {
        struct interval a = row_interval(old_rows, i);
        struct interval b = row_interval(new_rows, k);

        if (a.first == b.first && a.last == b.last) {
            struct pair x = row_value(old_rows, i++, before->values);
            struct pair y = row_value(new_rows, k++, after->values);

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

bool table_compare(const struct table *before, const struct table *after, const char *folder,
                   struct progress *progress, struct difference *difference, struct error *error)
{
    *difference = (struct difference){0};
    if (before->match != after->match) {
        *difference = (struct difference){.added = after->keys, .removed = before->keys};
    } else if (!after->match->store->is_hashed) {
        progress_begin(progress, PHASE_COMPARING, SPACES);
        for (size_t space = 0; space < SPACES; space++, progress->done++)
            compare_space(before, after, space, difference);
    } else if (before->storage == NULL && after->storage == NULL) {
        compare_direct(before, after, progress, difference);
    } else if (!compare_stored(before, after, folder, progress, difference, error)) {
        return false;
    }
    if (before->rules != after->rules)
        difference->changed = after->keys - difference->added;
    return true;
}
