#include "table/table.h"

#include "base/limits.h"
#include "table/engine.h"
#include "table/storage/wrap.h"
#include "table/verify.h"

struct table *table_ref(struct table *table)
{
    table->refs++;
    return table;
}

void table_unref(struct table *table)
{
    if (table != NULL && --table->refs == 0)
        table_free(table);
}

size_t table_shared_bytes(const struct table *a, const struct table *b)
{
    size_t bytes = 0;

    for (size_t i = 0; i < table_segment_count(a); i++)
        if (a->segments[i] == b->segments[i])
            bytes += a->segments[i]->arena.used;
    return bytes;
}

struct table_info table_info(const struct table *table)
{
    static const struct storage plain;
    const struct storage *storage = table->storage != NULL ? table->storage : &plain;

    return (struct table_info){
        .engine = table->engine != NULL ? table->engine->name : NULL,
        .keys = table->keys,
        .digest = table->digest,
        .bytes = table->arena.used + table_shared_bytes(table, table) +
                 table_part_count(table) * sizeof(struct part) +
                 (storage->codec != NULL ? codec_memory(storage->codec) : 0),
        .fold_case = table->fold_case,
        .on_disk = storage->checked,
        .packed = storage->codec != NULL,
        .disk_bytes = storage->file_size,
    };
}

/* Folds as many of the keys as fit on the stack, looks those up, and says how many they were. */
static size_t lookup_folded(const struct table *table, struct lookup *lookups, size_t count)
{
    struct slice asked[LOOKUP_BATCH];
    char folded[2 * MAX_KEY];
    size_t used = 0;
    size_t taken = 0;

    for (; taken < count && used <= MAX_KEY; taken++) {
        struct slice key = asked[taken] = lookups[taken].key;

        if (key.len > MAX_KEY)
            continue; /* a key this long cannot be in the table */
        lookups[taken].key = fold_key(table->fold_case, key, folded + used);
        used += lookups[taken].key.len;
    }
    table->engine->lookup(table, lookups, taken);
    for (size_t i = 0; i < taken; i++)
        lookups[i].key = asked[i];
    return taken;
}

static NO_INLINE void lookup_in_batches(const struct table *table, struct lookup *lookups,
                                        size_t count)
{
    while (count > 0) {
        size_t taken = MIN(count, LOOKUP_BATCH);

        if (table->fold_case != FOLD_NONE)
            taken = lookup_folded(table, lookups, taken);
        else
            table->engine->lookup(table, lookups, taken);
        lookups += taken;
        count -= taken;
    }
}

void table_lookup(const struct table *table, struct lookup *lookups, size_t count)
{
    if (UNLIKELY(table->fold_case != FOLD_NONE || count > LOOKUP_BATCH))
        lookup_in_batches(table, lookups, count);
    else if (count == 1)
        table->engine->lookup_one(table, lookups);
    else
        table->engine->lookup(table, lookups, count);
}

static bool next_in_part(const struct table *table, struct table_cursor *cursor, struct pair *pair)
{
    const struct part *part = &table->parts[cursor->part];

    for (const char *record; (record = part_next(part, &cursor->offset, pair)) != NULL;)
        if (part->dead_size == 0 || cursor->offset > part->records_size ||
            part_leads_to(table, cursor->part, part, record, pair->key))
            return true;
    return false;
}

bool table_next(const struct table *table, struct table_cursor *cursor, struct pair *pair)
{
    for (; cursor->part < table_part_count(table); cursor->part++, cursor->offset = 0)
        if (next_in_part(table, cursor, pair))
            return true;
    return false;
}

bool table_has_row_at(const struct table *table, struct table_cursor cursor)
{
    if (cursor.part >= table_part_count(table) ||
        cursor.offset >= part_end(&table->parts[cursor.part]))
        return false;

    const struct part *part = &table->parts[cursor.part];
    const char *record = part_record(part, cursor.offset);
    size_t end = cursor.offset < part->records_size ? part->records_size : part_end(part);
    if (record_check(record, record + (end - cursor.offset), table_max_value(table)) == NULL)
        return false;

    return part_leads_to(table, cursor.part, part, record, record_read(record).key);
}

bool table_seek_row(const struct table *table, struct table_cursor *cursor)
{
    struct pair pair;

    if (!table_next(table, cursor, &pair))
        return false;
    cursor->offset -= record_size(&pair);
    return true;
}

/* Counts the rows from the cursor to the end of its part that are new or have another value. */
static void compare_part(const struct table *before, const struct table *after,
                         struct table_cursor cursor, struct difference *difference)
{
    struct lookup lookups[LOOKUP_BATCH];
    struct pair pairs[LOOKUP_BATCH];
    size_t count;

    do {
        for (count = 0; count < LOOKUP_BATCH && next_in_part(after, &cursor, &pairs[count]);
             count++)
            lookups[count].key = pairs[count].key;
        before->engine->lookup(before, lookups, count); /* stored keys, so no folding */
        for (size_t i = 0; i < count; i++) {
            if (!lookups[i].found)
                difference->added++;
            else if (lookups[i].json != pairs[i].json ||
                     !slice_equal(lookups[i].value, pairs[i].value))
                difference->changed++;
        }
    } while (count == LOOKUP_BATCH);
}

struct difference table_compare(const struct table *before, const struct table *after,
                                struct progress *progress)
{
    struct difference difference = {0};

    if (before == after)
        return difference;
    progress_begin(progress, PHASE_COMPARING, table_part_count(after));
    for (size_t i = 0; i < table_part_count(after) && !progress->cancelled; i++, progress->done++) {
        /* The base records that a patch has left alive are rows of both tables. */
        bool patched = after->patched_from == before->serial && table_shares_part(before, after, i);

        compare_part(before, after,
                     (struct table_cursor){i, patched ? after->parts[i].records_size : 0},
                     &difference);
    }
    difference.removed = before->keys - (after->keys - difference.added);
    return difference;
}
