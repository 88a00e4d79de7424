#include "table/hashed.h"

#include <errno.h>
#include <inttypes.h>

#include "table/engines/probe.h"
#include "table/storage/records.h"
#include "table/table.h"

/* How candidates are probed. Set the first three members or leave them, and zero the rest. */
struct probing {
    struct workspace *workspace; /* NULL if the records are in memory */
    bool only_prepares;
    struct buf *trace; /* NULL unless the lookup is being explained */

    bool is_full; /* the workspace has had no room for a read */
    int failure;
    struct slice first_found;
};

static NO_INLINE void trace(const struct candidates *candidates, struct buf *out)
{
    struct key_text room;

    for (size_t i = 0; i < candidates->count; i++) {
        const struct lookup *probe = &candidates->list[i];
        bool excepts = probe->found && is_exception(probe->value, probe->json);
        const char *outcome = probe->found ? "a row" : "nothing";
        struct slice key = probe->key.len <= MAX_KEY
                               ? match_show_key(candidates->table->match, probe->key, &room)
                               : probe->key;

        buf_printf(out, "probe      %s: %s\n", QUOTED(key), excepts ? "an exception" : outcome);
    }
}

/* The candidates are all for one key, so a row ends the search unless exceptions win. */
static void probe_one_by_one(struct candidates *candidates, struct probing *probing)
{
    const struct table *table = candidates->table;
    bool wants_all = (table->rules & RULE_EXCEPTIONS_WIN) || probing->trace != NULL;

    for (size_t i = 0; i < candidates->count; i++) {
        struct lookup *probe = &candidates->list[i];

        probe->found = false;
        if (probing->only_prepares)
            probing->is_full |= !records_prepare(table, probe->key, probing->workspace);
        else if (probing->failure == 0 && (wants_all || probing->first_found.len == 0))
            probing->failure = records_find(table, probe, probing->workspace);
        if (probe->found && probing->first_found.len == 0)
            probing->first_found = probe->key;
    }
}

/* A lookup's `row` is the length of the stored key, which lies just before the value. */
static void take_row(struct lookup *asked, const struct lookup *probe)
{
    asked->value = probe->value;
    asked->json = probe->json;
    asked->found = !is_exception(probe->value, probe->json);
    asked->row = (uint32_t)probe->key.len;
    asked->row_key = probe->value.data != NULL ? probe->value.data - probe->key.len : NULL;
}

void candidates_flush(struct candidates *candidates)
{
    const struct table *table = candidates->table;
    bool exceptions_win = table->rules & RULE_EXCEPTIONS_WIN;

    if (UNLIKELY(candidates->probing->workspace != NULL))
        probe_one_by_one(candidates, candidates->probing);
    else if (candidates->count == 1)
        table->probes.one(table, candidates->list);
    else
        table->probes.batch(table, candidates->list, candidates->count);
    for (size_t i = 0; i < candidates->count; i++) {
        const struct lookup *probe = &candidates->list[i];

        if (probe->found && (candidates->owners[i]->row == 0 ||
                             (exceptions_win && (is_exception(probe->value, probe->json) ||
                                                 lookup_met_damage(probe)))))
            take_row(candidates->owners[i], probe);
    }
    if (UNLIKELY(candidates->probing->trace != NULL))
        trace(candidates, candidates->probing->trace);
    candidates->count = 0;
}

/* The search for an exception may have ended the batch of reads that held the winning row. */
static void read_winner_again(const struct table *table, struct lookup *asked,
                              struct probing *probing)
{
    struct lookup probe = {.key = probing->first_found};

    probing->failure = records_find(table, &probe, probing->workspace);
    if (probe.found)
        take_row(asked, &probe);
    else if (probing->failure == 0)
        probing->failure = EBADMSG;
}

/* With a workspace, this takes only one key. */
static void search(const struct table *table, struct lookup *lookups, size_t count,
                   struct probing *probing)
{
    struct candidates candidates; /* it is large, and mostly needs no clearing */

    candidates.table = table;
    candidates.count = 0;
    candidates.probing = probing;
    candidates.free = candidates.text;
    for (struct lookup *asked = lookups; asked < lookups + count; asked++) {
        candidates.asked = asked;
        asked->found = asked->is_accepted = false;
        asked->row = 0;
        candidates_make_room(&candidates);
        if (table_takes_length(table, asked->key.len))
            table->match->list_candidates(&candidates, asked->key);
    }
    candidates_flush(&candidates);
    if (probing->first_found.len > 0 && probing->failure == 0 && lookups->found &&
        (table->rules & RULE_EXCEPTIONS_WIN))
        read_winner_again(table, lookups, probing);
}

static void lookup(const struct table *table, struct lookup *lookups, size_t count)
{
    search(table, lookups, count, &(struct probing){0});
}

/* A key whose reads do not fit is left for the next batch, unless it has had this one to itself. */
static size_t begin_lookups(const struct table *table, struct lookup *lookups, size_t count,
                            struct workspace *workspace)
{
    struct probing probing = {workspace, .only_prepares = true};

    if (records_are_in_memory(table)) {
        table_lookup(table, lookups, count);
        return count;
    }
    for (size_t taken = 0; taken < count; taken++) {
        bool is_first = workspace->batch == NULL || workspace->batch->count == 0;

        if (table->probes_keys_as_asked)
            probing.is_full = !records_prepare(table, lookups[taken].key, workspace);
        else
            search(table, &lookups[taken], 1, &probing);
        if (probing.is_full)
            return taken + is_first;
    }
    return count;
}

static int end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                      struct workspace *workspace)
{
    struct probing probing = {.workspace = workspace};

    if (!records_are_in_memory(table) && table->probes_keys_as_asked)
        probing.failure = records_find(table, lookup, workspace);
    else if (!records_are_in_memory(table))
        search(table, lookup, 1, &probing);
    if (probing.failure != 0 || !lookup->found)
        return probing.failure;
    if (lookup_met_damage(lookup))
        return EBADMSG;
    return unpack_value(table->storage, &workspace->unpacker, wanted, &lookup->value);
}

static struct slice matched(const struct table *table, const struct lookup *lookup,
                            struct key_text *room)
{
    return match_show_key(table->match, (struct slice){lookup->row_key, lookup->row}, room);
}

static void explain_record(const struct table *table, struct position at, struct slice key,
                           struct workspace *workspace, struct buf *out)
{
    size_t offset = at.offset;
    struct pair pair;

    if (offset == NO_RECORD) {
        buf_printf(out, "result     miss: the index has no such key\n");
    } else if (!records_read(table, &at, &pair, workspace)) {
        buf_printf(out, "result     error: %s\n", storage_cause(workspace->failure));
    } else {
        buf_printf(out, "record     at offset %zu, with the key %s\n", offset, QUOTED(pair.key));
        out->failed |= is_cells(pair.value, pair.json) &&
                       cells_to_json(&table->columns, &pair.value, &workspace->text) == ENOMEM;
        if (slice_equal(pair.key, key))
            buf_printf(out, "result     hit: %s\n", QUOTED(pair.value));
        else
            buf_printf(out, "result     miss: the keys differ\n");
    }
}

static void explain_probe(const struct table *table, struct slice key, struct workspace *workspace,
                          struct buf *out)
{
    char folded[MAX_KEY];
    uint64_t hash;

    buf_printf(out, "engine     %s, %" PRIu64 " keys\n", table->engine->name, table->keys);
    buf_printf(out, "key        %s\n", QUOTED(key));
    if (table->fold_case != FOLD_NONE) {
        key = fold_key(table->fold_case, key, folded);
        buf_printf(out, "folded     %s\n", QUOTED(key));
    }

    const struct partition *partition = table_route(table, key, &hash);
    buf_printf(out, "hash       XXH3(key, seed 0x%016" PRIx64 ") = 0x%016" PRIx64 "\n", table->seed,
               hash_bytes(key, table->seed));
    buf_printf(out, "partition  %td of %zu, by the top %u bits of the hash\n",
               partition - table->partitions, table_partition_count(table), table->partition_bits);
    if (partition->seed != 0)
        buf_printf(out, "rehash     XXH3(key, seed 0x%016" PRIx64 ") = 0x%016" PRIx64 "\n",
                   partition->seed, hash);

    struct position at = {(size_t)(partition - table->partitions),
                          table->engine->explain(partition, hash, out)};
    explain_record(table, at, key, workspace, out);
}

static void explain(const struct table *table, struct slice key, struct buf *out)
{
    struct workspace workspace = {0};

    if (table->match->is_literal)
        explain_probe(table, key, &workspace, out);
    else
        search(table, &(struct lookup){.key = key}, 1,
               &(struct probing){records_are_in_memory(table) ? NULL : &workspace, .trace = out});
    workspace_free(&workspace);
}

static bool next(const struct table *table, struct table_cursor *cursor, struct pair *pair)
{
    return records_seek(table, &cursor->at, cursor->workspace) &&
           records_read(table, &cursor->at, pair, cursor->workspace);
}

void table_seal(struct table *table)
{
    for (struct partition *partition = table->partitions;
         partition < table->partitions + table_partition_count(table); partition++) {
        size_t mean = (partition_end(partition) - partition->dead_size) / MAX(partition->keys, 1);

        partition->typical_size = (uint32_t)MIN(mean, CACHE_LINE + 1);
        table->keys += partition->keys;
    }
    if (table->engine != NULL)
        table->probes = table->engine->probes;
    table->is_plain =
        records_are_in_memory(table) && (table->storage == NULL || table->storage->codec == NULL);
    table->probes_keys_as_asked = table->match->is_literal && table->fold_case == FOLD_NONE;
    arena_trim(&table->arena);
    for (size_t i = 0; i < table_extent_count(table); i++)
        if (table->extents[i]->refs == 1)
            arena_trim(&table->extents[i]->arena);
}

const struct store hashed_store = {true,       lookup,       begin_lookups,
                                   end_lookup, matched,      explain,
                                   next,       records_seek, .has_row_at = records_start_at};
