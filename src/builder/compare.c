#include "builder/compare.h"

#include <errno.h>
#include <stdlib.h>

#include "base/random.h"
#include "builder/staging/staging.h"
#include "table/engines/engine.h"
#include "table/intervals/intervals.h"
#include "table/storage/records.h"

#define WALK_WINDOW MIB
#define WHOLE_PARTITION ((size_t)1 << 32)

#define LARGE_VALUE KIB
#define LARGE_RECORD_BITS 9

/* One of the two tables. */
struct side {
    const struct table *table;
    struct buf text;
};

/*
 * What is done with each row that differs: it is counted and, if there is a visitor, shown to that.
 */
struct tally {
    struct side before, after;
    bool columns_agree;
    difference_visitor *visit;
    void *context;

    struct difference difference;
    bool is_backwards; /* the later table is searched for the rows of the earlier */
    bool has_stopped;
    int failure; /* of writing cells as JSON */
};

static struct tally tally_new(const struct table *before, const struct table *after)
{
    return (struct tally){.before.table = before,
                          .after.table = after,
                          .columns_agree = columns_agree(&before->columns, &after->columns, 0)};
}

static struct pair as_served(struct tally *tally, struct side *side, struct pair row)
{
    int failure = is_cells(row.value, row.json)
                      ? cells_to_json(&side->table->columns, &row.value, &side->text)
                      : 0;

    tally->failure = failure != 0 ? failure : tally->failure;
    return row;
}

static NO_INLINE void show(struct tally *tally, const struct pair *before, const struct pair *after)
{
    struct pair first = before != NULL ? as_served(tally, &tally->before, *before)
                                       : as_served(tally, &tally->after, *after);
    struct pair shown[] = {
        first, before != NULL && after != NULL ? as_served(tally, &tally->after, *after) : first};
    struct key_text rooms[COUNT_OF(shown)];

    for (size_t i = 0; i < COUNT_OF(shown); i++)
        table_show_row(tally->after.table, &shown[i], &rooms[i]);

    /* A row that has become an exception is shown under another key. */
    if (tally->failure != 0)
        tally->has_stopped = true;
    else if (!slice_equal(shown[0].key, shown[1].key))
        tally->has_stopped = !tally->visit(tally->context, &shown[0], NULL) ||
                             !tally->visit(tally->context, NULL, &shown[1]);
    else
        tally->has_stopped = !tally->visit(tally->context, before != NULL ? &shown[0] : NULL,
                                           after != NULL ? &shown[1] : NULL);
}

static inline bool have_same_value(struct tally *tally, const struct pair *before,
                                   const struct pair *after)
{
    unsigned with_cells =
        (unsigned)is_cells(before->value, before->json) + is_cells(after->value, after->json);

    if (with_cells == 0 || (with_cells == 2 && tally->columns_agree))
        return before->json == after->json && slice_equal(before->value, after->value);
    return before->json == after->json &&
           slice_equal(as_served(tally, &tally->before, *before).value,
                       as_served(tally, &tally->after, *after).value);
}

/* One of the rows may be NULL. */
static inline void weigh(struct tally *tally, const struct pair *before, const struct pair *after)
{
    if (before != NULL && after != NULL && have_same_value(tally, before, after))
        return;
    ++*(before == NULL  ? &tally->difference.added
        : after == NULL ? &tally->difference.removed
                        : &tally->difference.changed);
    if (tally->visit != NULL && !tally->has_stopped)
        show(tally, before, after);
}

/* `found` is what the searched table has under the row's key, or NULL. */
static inline void weigh_lookup(struct tally *tally, const struct pair *row,
                                const struct pair *found)
{
    if (!tally->is_backwards)
        weigh(tally, found, row);
    else if (found == NULL)
        weigh(tally, row, NULL);
}

/* Call this once each row of `after` has been weighed. */
static uint64_t count_removed(const struct table *before, const struct table *after,
                              const struct tally *tally)
{
    return before->keys - (after->keys - tally->difference.added);
}

/* Looks for each row of a partition, from the offset on, in the other table. */
static void compare_partition(const struct table *searched, const struct table *walked,
                              size_t number, size_t offset, struct tally *tally)
{
    struct lookup lookups[LOOKUP_BATCH];
    struct pair pairs[LOOKUP_BATCH];
    const char *record;
    size_t count;

    do {
        for (count = 0;
             count < LOOKUP_BATCH && (record = partition_next(&walked->partitions[number], &offset,
                                                              &pairs[count])) != NULL;) {
            lookups[count].key = pairs[count].key;
            count += offset > walked->partitions[number].records_size ||
                     record_is_live(walked, number, record);
        }
        searched->probes.batch(searched, lookups, count); /* stored keys, so no folding */
        for (size_t i = 0; i < count; i++) {
            struct pair found = {pairs[i].key, lookups[i].value,
                                 lookups[i].found && lookups[i].json};

            weigh_lookup(tally, &pairs[i], lookups[i].found ? &found : NULL);
        }
    } while (count == LOOKUP_BATCH);
}

/* The rows that have gone need to be looked for only if they are to be shown. */
static void compare_direct(const struct table *before, const struct table *after,
                           struct progress *progress, struct tally *tally)
{
    progress_begin(progress, PHASE_COMPARING, table_partition_count(after));
    for (size_t i = 0;
         i < table_partition_count(after) && !progress->cancelled && !tally->has_stopped;
         i++, progress->done++) {
        /* The base records that a patch has left alive are rows of both tables. */
        bool patched =
            after->patched_from == before->id && table_shares_partition(before, after, i);

        compare_partition(before, after, i, patched ? after->partitions[i].records_size : 0, tally);
    }

    uint64_t removed = count_removed(before, after, tally);
    tally->is_backwards = true;
    for (size_t i = 0; tally->visit != NULL && !tally->has_stopped &&
                       tally->difference.removed < removed && i < table_partition_count(before);
         i++)
        compare_partition(after, before, i, 0, tally);
    tally->difference.removed = removed;
}

/*
 * An absent key leads to the record of some other key, whose checksum must hold before that counts
 * as a miss. So that a large record is not checked again for each such key, it is remembered.
 */
struct large_record {
    uint64_t place; /* 0 if there is none */
    uint64_t key_hash;
};

/* One walk through a table, with each row looked up in another. Set the first four members. */
struct comparison {
    const struct table *walked, *searched;
    struct progress *progress;
    struct tally *tally; /* without a visitor, the rows are counted below */

    struct workspace walking, searching;
    struct staging *bins; /* NULL unless the rows need sorting */
    uint64_t sorted;      /* how many of those have been looked up */
    uint64_t common, changed;
    struct large_record large[1 << LARGE_RECORD_BITS];
};

static int failure_of(const struct comparison *comparison)
{
    return comparison->walking.failure != 0 ? comparison->walking.failure
                                            : comparison->searching.failure;
}

/* A row that cannot be read may be counted as a difference, but must never be shown as one. */
static bool goes_on(const struct comparison *comparison)
{
    return !comparison->progress->cancelled &&
           (comparison->tally->visit == NULL ||
            (!comparison->tally->has_stopped && failure_of(comparison) == 0));
}

static bool find(struct comparison *comparison, struct slice key, struct pair *row)
{
    const struct table *table = comparison->searched;
    struct position at = records_locate(table, key);

    if (at.offset == NO_RECORD)
        return false;

    uint64_t place = (uint64_t)(at.partition + 1) << 32 | at.offset;
    struct large_record *large =
        &comparison->large[random_nth(0, place) >> (64 - LARGE_RECORD_BITS)];
    if ((large->place == place && large->key_hash != hash_bytes(key, 0)) ||
        !records_read_packed(table, &at, row, &comparison->searching))
        return false;
    if (row->value.len >= LARGE_VALUE)
        *large = (struct large_record){place, hash_bytes(row->key, 0)};
    return slice_equal(row->key, key) && records_unpack(table, row, &comparison->searching);
}

static void look_up(struct comparison *comparison, const struct pair *row)
{
    struct tally *tally = comparison->tally;
    struct pair other;
    bool found = find(comparison, row->key, &other);

    if (tally->visit == NULL) {
        comparison->common += found;
        comparison->changed +=
            found && !(tally->is_backwards ? have_same_value(tally, row, &other)
                                           : have_same_value(tally, &other, row));
    } else if (goes_on(comparison)) {
        weigh_lookup(tally, row, found ? &other : NULL);
    }
}

static int walk(struct comparison *comparison)
{
    struct position cursor = {0};
    struct pair row;

    progress_begin(comparison->progress, PHASE_COMPARING,
                   table_partition_count(comparison->walked));
    while (cursor.partition < table_partition_count(comparison->walked) && goes_on(comparison)) {
        if (!records_seek(comparison->walked, &cursor, &comparison->walking) ||
            !records_read(comparison->walked, &cursor, &row, &comparison->walking))
            continue;
        atomic_store_explicit(&comparison->progress->done, cursor.partition, memory_order_relaxed);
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
    return goes_on(comparison);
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
 * If the searched table is on disk, the rows must come in the order of its partitions. They do if
 * both tables have the same seed and it has no more partitions, and otherwise they are first sorted
 * into bins. Returns 0 or an errno value. What could not be read of a table is noted in its
 * workspace instead.
 */
static int run(struct comparison *comparison, const char *folder)
{
    const struct table *walked = comparison->walked;
    const struct table *searched = comparison->searched;
    bool is_in_order =
        walked->seed == searched->seed && walked->partition_bits >= searched->partition_bits;

    comparison->walking.window_size = WALK_WINDOW;
    comparison->searching.window_size = WHOLE_PARTITION;

    int failure = table_info(searched).on_disk && !is_in_order
                      ? sort_and_look_up(comparison, folder)
                      : walk(comparison);
    if (comparison->walking.failure == ENOMEM || comparison->searching.failure == ENOMEM)
        failure = ENOMEM;
    workspace_free(&comparison->walking);
    workspace_free(&comparison->searching);
    return failure;
}

/* One walk is enough for counting, so this chooses the one that is cheaper. */
static int count_stored(struct tally *tally, const char *folder, struct progress *progress)
{
    const struct table *before = tally->before.table, *after = tally->after.table;
    bool searches_before =
        !table_info(before).on_disk ||
        (table_info(after).on_disk && before->partition_bits <= after->partition_bits);
    struct comparison comparison = {.walked = searches_before ? after : before,
                                    .searched = searches_before ? before : after,
                                    .progress = progress,
                                    .tally = tally};

    tally->is_backwards = !searches_before;

    int failure = run(&comparison, folder);
    tally->difference = (struct difference){after->keys - comparison.common,
                                            before->keys - comparison.common, comparison.changed};
    return failure != 0 ? failure
                        : (searches_before ? comparison.walking : comparison.searching).failure;
}

/* Returns 0 or an errno value. */
static int show_walk(const struct table *walked, const struct table *searched, const char *folder,
                     struct progress *progress, struct tally *tally)
{
    struct comparison comparison = {
        .walked = walked, .searched = searched, .progress = progress, .tally = tally};
    int failure = run(&comparison, folder);

    return failure != 0 ? failure : failure_of(&comparison);
}

static int show_stored(struct tally *tally, const char *folder, struct progress *progress)
{
    const struct table *before = tally->before.table, *after = tally->after.table;
    int failure = show_walk(after, before, folder, progress, tally);

    tally->is_backwards = true;
    if (failure == 0 && !tally->has_stopped && count_removed(before, after, tally) > 0)
        failure = show_walk(before, after, folder, progress, tally);
    return failure;
}

static struct pair row_at(const struct tally *tally, const struct table *table, size_t space,
                          size_t number, struct key_text *room)
{
    struct pair row = row_value(&table->spaces[space], number, table->values);

    if (tally->visit != NULL)
        row.key = table->match->format(row_interval(&table->spaces[space], number), room);
    return row;
}

static int compare_intervals(struct interval a, struct interval b)
{
    if (a.first != b.first)
        return a.first < b.first ? -1 : 1;
    return (a.last < b.last) - (a.last > b.last);
}

/* Both have their rows in the same order, so this walks them side by side. */
static void compare_space(const struct table *before, const struct table *after, size_t space,
                          struct tally *tally)
{
    const struct segments *old_rows = &before->spaces[space];
    const struct segments *new_rows = &after->spaces[space];
    struct key_text room;

    for (size_t i = 0, k = 0; i < old_rows->row_count || k < new_rows->row_count;) {
        int order = i == old_rows->row_count ? 1
                    : k == new_rows->row_count
                        ? -1
                        : compare_intervals(row_interval(old_rows, i), row_interval(new_rows, k));
        struct pair x = order <= 0 ? row_at(tally, before, space, i++, &room) : (struct pair){0};
        struct pair y = order >= 0 ? row_at(tally, after, space, k++, &room) : (struct pair){0};

        weigh(tally, order <= 0 ? &x : NULL, order >= 0 ? &y : NULL);
    }
}

static void compare_in_memory(const struct table *before, const struct table *after,
                              struct progress *progress, struct tally *tally)
{
    if (after->match->store->is_hashed) {
        compare_direct(before, after, progress, tally);
        return;
    }
    progress_begin(progress, PHASE_COMPARING, SPACES);
    for (size_t space = 0; space < SPACES; space++, progress->done++)
        compare_space(before, after, space, tally);
}

static bool compare(struct tally *tally, const char *folder, struct progress *progress,
                    struct error *error)
{
    const struct table *before = tally->before.table, *after = tally->after.table;
    int failure = 0;

    if (!after->match->store->is_hashed || (before->storage == NULL && after->storage == NULL))
        compare_in_memory(before, after, progress, tally);
    else
        failure = (tally->visit != NULL ? show_stored : count_stored)(tally, folder, progress);
    buf_free(&tally->before.text);
    buf_free(&tally->after.text);
    if (tally->failure == ENOMEM)
        return error_no_memory(error);
    if (tally->failure != 0 && tally->visit != NULL)
        return error_set(error, "%s; build the table again", storage_cause(tally->failure));
    return failure == 0 || storage_error(error, folder, failure);
}

bool table_visit_differences(const struct table *before, const struct table *after,
                             const char *folder, struct progress *progress,
                             difference_visitor *visit, void *context, struct error *error)
{
    struct tally tally = tally_new(before, after);

    tally.visit = visit;
    tally.context = context;
    return compare(&tally, folder, progress, error);
}

bool table_compare(const struct table *before, const struct table *after, const char *folder,
                   struct progress *progress, struct difference *difference, struct error *error)
{
    struct tally tally = tally_new(before, after);

    if (before->match != after->match)
        tally.difference = (struct difference){.added = after->keys, .removed = before->keys};
    else if (!compare(&tally, folder, progress, error))
        return false;
    *difference = tally.difference;
    if (before->rules != after->rules)
        difference->changed = after->keys - difference->added;
    return true;
}
