#include "table/table.h"

#include <inttypes.h>

#include "table/engines/engine.h"
#include "table/kinds/host.h"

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

    for (size_t i = 0; i < table_extent_count(a); i++)
        if (a->extents[i] == b->extents[i])
            bytes += a->extents[i]->arena.used;
    return bytes;
}

struct table_info table_info(const struct table *table)
{
    static const struct storage direct;
    const struct storage *storage = table->storage != NULL ? table->storage : &direct;
    const struct match *match = table->match;
    struct slice label = slice_of(table->label.text);

    return (struct table_info){
        .match = match,
        .engine = table->engine != NULL   ? table->engine->name
                  : table->layers != NULL ? NULL
                                          : "ranges",
        .layers = table->layers,
        .keys = table->keys,

        /* The same rows give other answers under another kind or other rules. */
        .digest = table->digest +
                  (match->is_literal ? 0 : hash_bytes(slice_of(match->name), table->rules)),
        .id = table->id,
        .bytes = table->arena.used + table_shared_bytes(table, table) +
                 table_partition_count(table) * sizeof(struct partition) +
                 (storage->codec != NULL ? storage->codec->memory : 0),
        .fold_case = table->fold_case,
        .is_direct = table->storage == NULL && !table_has_cells(table),
        .value_name = hash_bytes(columns_value_name(&table->columns), 0),
        .label_hash = label.len > 0 ? hash_bytes(label, 0) : 0,
        .label = &table->label,
        .columns = &table->columns,
        .has_urls = table->has_urls,
        .has_networks = table->has_networks,
        .on_disk = storage->checked,
        .packed = storage->codec != NULL,
        .disk_bytes = storage->file_size,
    };
}

bool table_accepts(const struct table *table, struct slice key)
{
    return table_takes_length(table, key.len) &&
           (table->match->accepts == NULL || table->match->accepts(table, key));
}

bool table_can_read(const struct table *table, struct slice key)
{
    bool has_names = table->match->store->is_hashed || table->layers != NULL;

    return !has_names || host_is_readable(key) || table_accepts(table, key);
}

/* The commonest tables have nothing to do but the probe, and skip the store to save a call. */
void table_lookup(const struct table *table, struct lookup *lookups, size_t count)
{
    if (UNLIKELY(!table->probes_keys_as_asked))
        table->match->store->lookup(table, lookups, count);
    else if (count == 1)
        table->probes.one(table, lookups);
    else
        table->probes.batch(table, lookups, count);
}

size_t table_begin_lookups(const struct table *table, struct lookup *lookups, size_t count,
                           struct workspace *workspace)
{
    if (table->storage != NULL && table->match->store->begin_lookups != NULL)
        return table->match->store->begin_lookups(table, lookups, count, workspace);
    table_lookup(table, lookups, count);
    return count;
}

bool table_end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                      struct workspace *workspace)
{
    return storage_note(table->storage,
                        table->match->store->end_lookup(table, lookup, wanted, workspace),
                        workspace);
}

static const struct table *table_asked(const struct asking *asking, size_t number)
{
    return asking->tables != NULL ? asking->tables[number] : asking->table;
}

static void begin_and_read(struct asking *asking, size_t first)
{
    workspace_begin(asking->workspace);
    while (first < asking->count && workspace_has_room(asking->workspace)) {
        const struct table *table = table_asked(asking, first);
        size_t end = first;

        while (end < asking->count && table_asked(asking, end) == table)
            end++;
        first +=
            table_begin_lookups(table, asking->lookups + first, end - first, asking->workspace);
    }
    asking->begun = first;
    workspace_read(asking->workspace);
}

struct stored_value table_stored_value(const struct table *table, const struct lookup *lookup)
{
    const struct columns *columns = LIKELY(table->layers == NULL)
                                        ? &table->columns
                                        : table->match->store->columns_of(table, lookup);

    return (struct stored_value){lookup->value, lookup->json, columns};
}

static ALWAYS_INLINE bool project(const struct table *table, const struct projection *projection,
                                  struct lookup *lookup, struct workspace *workspace)
{
    if (projection == NULL && !is_cells(lookup->value, lookup->json))
        return true;

    struct stored_value value = table_stored_value(table, lookup);
    int failure = projection != NULL
                      ? projection->render(projection, value, workspace, lookup)
                      : cells_to_json(value.columns, &lookup->value, &workspace->text);
    return LIKELY(failure == 0) || storage_note(table->storage, failure, workspace);
}

bool table_answer(struct asking *asking, size_t number, size_t wanted)
{
    const struct table *table = table_asked(asking, number);
    struct lookup *lookup = &asking->lookups[number];

    if (number >= asking->begun)
        begin_and_read(asking, number);
    if (asking->projection != NULL)
        wanted = MAX_VALUE;
    else if (table_has_cells(table)) /* their size as JSON cannot be told without them */
        wanted = MAX(wanted, MAX_CELLS_SIZE);
    if (table->storage != NULL && !table_end_lookup(table, lookup, wanted, asking->workspace))
        return false;
    return !lookup->found || project(table, asking->projection, lookup, asking->workspace);
}

struct slice table_matched(const struct table *table, const struct lookup *lookup,
                           struct key_text *room)
{
    return table->match->is_literal ? SLICE("") : table->match->store->matched(table, lookup, room);
}

static void explain_result(const struct table *table, struct slice key, struct buf *out)
{
    struct workspace workspace = {0};
    struct lookup lookup = {.key = key};
    struct key_text room;

    if (!table_answer(&(struct asking){&lookup, 1, &workspace, .table = table}, 0, MAX_VALUE))
        buf_printf(out, "result     error: %s\n", storage_cause(workspace.failure));
    else if (!lookup.found)
        buf_printf(out, "result     miss\n");
    else if (table_matched(table, &lookup, &room).len == 0)
        buf_printf(out, "result     hit: %s\n", QUOTED(lookup.value));
    else
        buf_printf(out, "result     hit: %s, by the row %s\n", QUOTED(lookup.value),
                   QUOTED(table_matched(table, &lookup, &room)));
    workspace_free(&workspace);
}

void table_explain(const struct table *table, struct slice key, struct buf *out)
{
    const struct match *match = table->match;

    if (match->is_literal) {
        match->store->explain(table, key, out);
        return;
    }
    if (table->layers == NULL)
        buf_printf(out, "match      %s, %" PRIu64 " rows\n", match->name, table->keys);
    buf_printf(out, "key        %s\n", QUOTED(key));
    if (!table_accepts(table, key)) {
        buf_printf(out, "result     bad request: the key is not %s\n", match->accepted);
        return;
    }
    match->store->explain(table, key, out);
    explain_result(table, key, out);
}

void table_show_row(const struct table *table, struct pair *pair, struct key_text *room)
{
    pair->key = match_show_key(table->match, pair->key, room);
    if (is_exception(pair->value, pair->json)) {
        memmove(room->text + 1, pair->key.data, pair->key.len);
        room->text[0] = '!';
        *pair = (struct pair){{room->text, pair->key.len + 1}, SLICE(""), false};
    }
}

bool table_next(const struct table *table, struct table_cursor *cursor, struct pair *pair)
{
    if (!table->match->store->next(table, cursor, pair))
        return false;

    struct lookup row = {pair->key, pair->value, pair->json, .found = true};
    if (!is_exception(row.value, row.json) &&
        !project(table, cursor->projection, &row, cursor->workspace))
        return false;
    pair->value = row.found ? row.value : (struct slice){0};
    pair->json = row.found && row.json;
    table_show_row(table, pair, &cursor->key);
    return true;
}

bool table_bookmark(const struct table *table, struct table_cursor *cursor, uint64_t *bookmark)
{
    bool more = table->match->store->seek_row(table, &cursor->at, cursor->workspace);

    *bookmark = (uint64_t)cursor->at.offset << MAX_PARTITION_BITS | cursor->at.partition;
    return more;
}

bool table_resume(const struct table *table, struct table_cursor *cursor, uint64_t bookmark)
{
    cursor->at = (struct position){bookmark % MAX_PARTITIONS, bookmark >> MAX_PARTITION_BITS};
    return table->match->store->has_row_at(table, cursor->at, cursor->workspace);
}

struct read_failures table_failures(const struct table *table)
{
    if (table->storage == NULL || table->storage->failures == 0)
        return (struct read_failures){0};
    return (struct read_failures){table->storage->failures,
                                  storage_cause(table->storage->last_cause)};
}
