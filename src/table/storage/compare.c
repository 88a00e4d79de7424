/*
 * The rows of one table are walked through, and looked up in the other. If that one is on disk,
 * they must come in the order of its parts. They do if both have the same seed and it has no more
 * parts, and otherwise they are first sorted into bins.
 */
#include "table/storage/compare.h"
#include "base/hash.h"

#include <errno.h>
#include <stdlib.h>

#include "table/engine.h"
#include "table/hashing.h"
#include "table/staging.h"
#include "table/storage/access.h"
#include "table/storage/storage.h"

#define WALK_WINDOW MIB
#define WHOLE_PART ((size_t)1 << 32)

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
    uint64_t hash;
    const struct part *part = table_route(table, row->key, &hash);
    struct table_cursor at = {(size_t)(part - table->parts), table->engine->find(part, hash)};
    struct pair other;

    if (at.offset == NO_RECORD || !access_row(table, at, &other, &comparison->searching) ||
        !slice_equal(other.key, row->key))
        return;
    comparison->common++;
    comparison->changed += other.json != row->json || !slice_equal(other.value, row->value);
}

static int walk(struct comparison *comparison)
{
    struct table_cursor cursor = {0};
    struct pair row;

    progress_begin(comparison->progress, PHASE_COMPARING, table_part_count(comparison->walked));
    while (cursor.part < table_part_count(comparison->walked) && !comparison->progress->cancelled) {
        if (!access_next(comparison->walked, &cursor, &row, &comparison->walking))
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

bool storage_compare(const struct table *before, const struct table *after, const char *folder,
                     struct progress *progress, struct difference *difference, struct error *error)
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
