#include "table/table.h"

#include <inttypes.h>

#include "base/error.h"
#include "base/limits.h"
#include "table/engine.h"
#include "table/record.h"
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
    return (struct table_info){
        .engine = table->engine != NULL ? table->engine->name : NULL,
        .keys = table->keys,
        .digest = table->digest,
        .bytes = table->arena.used + table_shared_bytes(table, table) +
                 table_part_count(table) * sizeof(struct part),
        .fold_case = table->fold_case,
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
            part_leads_to(table, part, record, pair->key))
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
    if (record_check(record, record + (end - cursor.offset)) == NULL)
        return false;

    return part_leads_to(table, part, record, record_read(record).key);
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

static void explain_outcome(const struct part *part, const char *record, struct slice key,
                            struct buf *out)
{
    if (record == NULL) {
        buf_printf(out, "result     miss: the slot holds no key\n");
        return;
    }

    struct pair pair = record_read(record);
    size_t offset = (uintptr_t)record - (uintptr_t)part->records;
    if (offset >= part->records_size)
        offset = part->records_size + (size_t)(record - part_record(part, part->records_size));
    buf_printf(out, "record     at offset %zu, with the key %s\n", offset, QUOTED(pair.key));
    if (slice_equal(pair.key, key))
        buf_printf(out, "result     hit: %s\n", QUOTED(pair.value));
    else
        buf_printf(out, "result     miss: the keys differ\n");
}

void table_explain(const struct table *table, struct slice key, struct buf *out)
{
    char folded[MAX_KEY];
    uint64_t hash;

    buf_printf(out, "engine     %s, %" PRIu64 " keys\n", table->engine->name, table->keys);
    buf_printf(out, "key        %s\n", QUOTED(key));
    if (table->fold_case != FOLD_NONE) {
        key = fold_key(table->fold_case, key, folded);
        buf_printf(out, "folded     %s\n", QUOTED(key));
    }

    const struct part *part = table_route(table, key, &hash);
    buf_printf(out, "hash       XXH3(key, seed 0x%016" PRIx64 ") = 0x%016" PRIx64 "\n", table->seed,
               hash_bytes(key, table->seed));
    buf_printf(out, "part       %td of %zu, by the top %u bits of the hash\n", part - table->parts,
               table_part_count(table), table->part_bits);
    if (part->seed != 0)
        buf_printf(out, "rehash     XXH3(key, seed 0x%016" PRIx64 ") = 0x%016" PRIx64 "\n",
                   part->seed, hash);
    explain_outcome(part, part_record_or_null(part, table->engine->explain(part, hash, out)), key,
                    out);
}
