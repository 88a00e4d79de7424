#include "table/layers.h"

#include <assert.h>
#include <stdlib.h>

#include "table/columns/projection.h"
#include "table/layout.h"
#include "table/storage/storage.h"

const char *answer_name(size_t answer)
{
    static const char *const names[] = {"value", "names", "merge"};

    return answer < COUNT_OF(names) ? names[answer] : NULL;
}

/* NOLINTBEGIN(misc-no-recursion): MAX_LAYER_DEPTH bounds it */

static const struct layers *inner_layers(const struct layer *member)
{
    return member->table != NULL ? member->table->layers : NULL;
}

/* A member that cannot take the key is passed over. Few keys hit, so this is asked afterwards. */
static bool is_hit(const struct layer *member, const struct lookup *lookup)
{
    return lookup->found && table_accepts(member->table, lookup->key);
}

static void take_hit(struct lookup *lookup, const struct layer *member, const struct lookup *hit)
{
    *lookup = *hit;
    lookup->is_accepted = true;
    lookup->leaf = (uint8_t)(member->first_leaf + (inner_layers(member) != NULL ? hit->leaf : 0));
}

/*
 * Each member is asked for a whole batch, so that its probes overlap. A layer gets the keys that
 * have no answer yet, and an exception gets those that have one.
 */
static void lookup(const struct table *table, struct lookup *lookups, size_t count)
{
    const struct layers *layers = table->layers;
    struct lookup asked[LOOKUP_BATCH];
    struct lookup *owners[LOOKUP_BATCH];

    for (size_t i = 0; i < count; i++)
        lookups[i].found = lookups[i].is_accepted = false;
    for (const struct layer *member = layers->members; member < layers->members + layers->total;
         member++) {
        bool excepts = member >= layers->members + layers->count;
        size_t wanted = 0;

        for (size_t i = 0; i < count; i++) {
            asked[wanted].key = lookups[i].key;
            owners[wanted] = &lookups[i];
            wanted += lookups[i].found == excepts;
        }
        if (wanted > 0)
            table_lookup(member->table, asked, wanted);
        for (size_t i = 0; i < wanted; i++) {
            if (!is_hit(member, &asked[i]))
                continue;
            if (excepts && !lookup_met_damage(&asked[i]))
                owners[i]->found = false;
            else
                take_hit(owners[i], member, &asked[i]);
        }
    }
}

/*
 * Notes in each lookup which members that are in memory have the key. Any other member that is in
 * memory is asked too, only so that the second step finds its records in the cache.
 */
static void probe_members(const struct layers *layers, struct lookup *lookups, size_t count,
                          struct workspace *workspace)
{
    struct lookup asked[LOOKUP_BATCH];

    for (size_t i = 0; i < count; i++) {
        asked[i].key = lookups[i].key;
        lookups[i].member_hits = 0;
    }
    for (size_t m = 0; m < layers->total; m++) {
        const struct layer *member = &layers->members[m];

        if (member->table == NULL || member->may_wait || (!member->is_in_memory && count == 1))
            continue;
        table_begin_lookups(member->table, asked, count, workspace);
        for (size_t i = 0; member->is_in_memory && i < count; i++)
            lookups[i].member_hits |= (uint64_t)is_hit(member, &asked[i]) << m;
    }
}

/* Returns false if the workspace has no room for them all. */
static bool prepare_reads(const struct layers *layers, struct slice key,
                          struct workspace *workspace)
{
    for (const struct layer *member = layers->members; member < layers->members + layers->total;
         member++)
        if (member->may_wait &&
            table_begin_lookups(member->table, &(struct lookup){.key = key}, 1, workspace) == 0)
            return false;
    return true;
}

/*
 * As in a hashed table, a key that has had the batch to itself reads the rest in its second step.
 */
static size_t begin_lookups(const struct table *table, struct lookup *lookups, size_t count,
                            struct workspace *workspace)
{
    bool is_first = workspace->batch == NULL || workspace->batch->count == 0;
    size_t taken = 0;

    while (taken < count && prepare_reads(table->layers, lookups[taken].key, workspace))
        taken++;
    taken += taken == 0 && is_first;
    if (taken > 0)
        probe_members(table->layers, lookups, taken, workspace);
    return taken;
}

/* Why a member has given no answer. It starts zeroed. */
struct trouble {
    int cause;
    const char *layer;
};

/* Ends one member's lookup, and returns whether it is a hit. Only the first trouble is kept. */
static bool ask(const struct layer *member, struct lookup *lookup, size_t wanted,
                struct workspace *workspace, struct trouble *trouble)
{
    struct trouble own = {LAYER_NOT_LOADED, member->name};

    if (member->table != NULL) {
        if (!member->may_wait)
            table_begin_lookups(member->table, lookup, 1, workspace);
        else if (inner_layers(member) != NULL)
            probe_members(inner_layers(member), lookup, 1, workspace);
        if (table_end_lookup(member->table, lookup, wanted, workspace))
            return is_hit(member, lookup);
        if (!table_accepts(member->table, lookup->key))
            return false;
        own =
            (struct trouble){workspace->failure,
                             inner_layers(member) != NULL ? workspace->failed_layer : member->name};
    }
    if (trouble->cause == 0)
        *trouble = own;
    return false;
}

/* Gives a bit for each of these members that has the key. */
static uint64_t find_hits(const struct layers *layers, size_t first, size_t end,
                          const struct lookup *lookup, struct workspace *workspace,
                          struct trouble *trouble)
{
    uint64_t hits = 0;

    for (size_t m = first; m < end; m++)
        if (layers->members[m].is_in_memory
                ? lookup->member_hits >> m & 1
                : ask(&layers->members[m], &(struct lookup){.key = lookup->key}, 0, workspace,
                      trouble))
            hits |= UINT64_C(1) << m;
    return hits;
}

static void find_names(const struct layers *layers, struct lookup *lookup,
                       struct workspace *workspace, struct trouble *trouble)
{
    uint64_t hits = find_hits(layers, 0, layers->count, lookup, workspace, trouble);
    struct buf *names = &workspace->layered;

    if (!(lookup->found = hits != 0))
        return;
    lookup->leaf = layers->members[__builtin_ctzll(hits)].first_leaf;
    names->len = 0;
    names->failed = false;
    for (; hits != 0; hits &= hits - 1) {
        buf_add(names, names->len == 0 ? SLICE("[\"") : SLICE("\",\""));
        buf_add(names, slice_of(layers->members[__builtin_ctzll(hits)].name));
    }
    buf_add(names, SLICE("\"]"));
    lookup->value = buf_slice(names);
    lookup->json = true;
    if (names->failed)
        *trouble = (struct trouble){.cause = ENOMEM};
}

/* Returns whether the member has the key, and if so, its lookup. */
static bool ask_for_value(const struct layers *layers, size_t m, const struct lookup *lookup,
                          struct lookup *asked, size_t wanted, struct workspace *workspace,
                          struct trouble *trouble)
{
    *asked = (struct lookup){.key = lookup->key};
    return (!layers->members[m].is_in_memory || (lookup->member_hits >> m & 1)) &&
           ask(&layers->members[m], asked, wanted, workspace, trouble);
}

static void find_first(const struct layers *layers, struct lookup *lookup, size_t wanted,
                       struct workspace *workspace, struct trouble *trouble)
{
    struct lookup asked;

    for (size_t m = 0; m < layers->count && !lookup->found && trouble->cause == 0; m++)
        if (ask_for_value(layers, m, lookup, &asked, wanted, workspace, trouble))
            take_hit(lookup, &layers->members[m], &asked);
}

static bool has_fields(struct stored_value value)
{
    return value.columns->is_whole || is_cells(value.bytes, value.json) ||
           (value.json && slice_starts(value.bytes, SLICE("{")));
}

/*
 * A value stays as it is if only the last layer has the key, or if the first that does has no
 * fields.
 */
static void find_merged(const struct table *table, struct lookup *lookup,
                        struct workspace *workspace, struct trouble *trouble)
{
    const struct layers *layers = table->layers;
    struct merge merge = {&table->columns, .stack = &workspace->cells};
    struct lookup asked;

    for (size_t m = 0; m < layers->count && trouble->cause == 0; m++) {
        const struct layer *member = &layers->members[m];

        if (!ask_for_value(layers, m, lookup, &asked, MAX_VALUE, workspace, trouble))
            continue;

        struct stored_value value = table_stored_value(member->table, &asked);
        if (merge.layers == 0 && (m + 1 == layers->count || !has_fields(value))) {
            take_hit(lookup, member, &asked);
            return;
        }
        lookup->leaf = merge.layers == 0 ? member->first_leaf : lookup->leaf;
        merge_add(&merge, value);
    }

    int failure = merge.layers > 0 ? merge_finish(&merge, &workspace->layered, lookup) : 0;
    lookup->found = merge.layers > 0;
    trouble->cause = trouble->cause != 0 ? trouble->cause : failure;
}

/*
 * Trouble counts only if it could change the answer. The exceptions are asked first, since asking
 * them later could overwrite a value that lies in the workspace.
 */
static int end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                      struct workspace *workspace)
{
    const struct layers *layers = table->layers;
    int earlier_failure = workspace->failure;
    struct trouble in_layers = {0};
    struct trouble in_exceptions = {0};

    if (table->storage == NULL)
        return 0;
    lookup->found = false;
    if (find_hits(layers, layers->count, layers->total, lookup, workspace, &in_exceptions) == 0) {
        if (layers->answer == ANSWER_NAMES)
            find_names(layers, lookup, workspace, &in_layers);
        else if (layers->answer == ANSWER_MERGE)
            find_merged(table, lookup, workspace, &in_layers);
        else
            find_first(layers, lookup, wanted, workspace, &in_layers);
    }

    struct trouble trouble = in_layers.cause == 0 && lookup->found ? in_exceptions : in_layers;
    workspace->failure = earlier_failure;
    workspace->failed_layer = trouble.layer;
    return trouble.cause;
}

const struct layer *layers_source_of(const struct layers *layers, const struct lookup *lookup)
{
    const struct layer *member = &layers->members[layers->count - 1];

    while (member->first_leaf > lookup->leaf)
        member--;
    return member;
}

/* Makes the lookup the member's own. Returns NULL if its value is no member's. */
static const struct table *descend(const struct table *table, struct lookup *lookup)
{
    const struct layer *member = layers_source_of(table->layers, lookup);
    bool is_last = member == &table->layers->members[table->layers->count - 1];

    lookup->leaf = (uint8_t)(lookup->leaf - member->first_leaf);
    return table->layers->answer == ANSWER_VALUE ||
                   (table->layers->answer == ANSWER_MERGE && is_last)
               ? member->table
               : NULL;
}

static const struct columns *columns_of(const struct table *table, const struct lookup *lookup)
{
    struct lookup own = *lookup;
    const struct table *member = descend(table, &own);

    return member != NULL ? table_stored_value(member, &own).columns : &table->columns;
}

static struct slice matched(const struct table *table, const struct lookup *lookup,
                            struct key_text *room)
{
    struct lookup own = *lookup;

    return (table = descend(table, &own)) != NULL ? table_matched(table, &own, room) : SLICE("");
}

static bool adapt_for_postfix(const struct table *table, const struct lookup *lookup,
                              struct buf *out)
{
    struct lookup own = *lookup;

    return (table = descend(table, &own)) != NULL && table->match->adapt_for_postfix != NULL &&
           table->match->adapt_for_postfix(table, &own, out);
}

/* A member that might have the key, if only this build could read it, must not be passed over. */
static bool accepts(const struct table *table, struct slice key)
{
    const struct layers *layers = table->layers;

    for (size_t m = 0; !HAVE_IDN2 && m < layers->total; m++)
        if (layers->members[m].table != NULL && !table_can_read(layers->members[m].table, key))
            return false;
    for (size_t m = 0; m < layers->count; m++)
        if (layers->members[m].table == NULL || table_accepts(layers->members[m].table, key))
            return true;
    return false;
}

static void explain(const struct table *table, struct slice key, struct buf *out)
{
    const struct layers *layers = table->layers;
    struct buf steps = {0};

    for (size_t m = 0; m < layers->total; m++) {
        const struct layer *member = &layers->members[m];

        steps.len = 0;
        if (member->table == NULL)
            buf_printf(&steps, "not loaded\n");
        else if (!table_accepts(member->table, key))
            buf_printf(&steps, "passed over: the key is not %s\n", member->table->match->accepted);
        else
            table_explain(member->table, key, &steps);
        buf_printf(out, "%-10s %s\n", m < layers->count ? "layer" : "except", member->name);
        for (struct slice rest = buf_slice(&steps); rest.len > 0; buf_add_byte(out, '\n')) {
            buf_add(out, SLICE("    "));
            buf_add(out, slice_cut(&rest, '\n'));
        }
    }
    out->failed |= steps.failed;
    buf_free(&steps);
}

static void free_members(struct table *table)
{
    for (size_t m = 0; table->layers != NULL && m < table->layers->total; m++)
        table_unref(table->layers->members[m].table);
    free(table->layers);
}

/* It has no rows to walk through. */
static const struct store layered_store = {
    .lookup = lookup,
    .begin_lookups = begin_lookups,
    .end_lookup = end_lookup,
    .matched = matched,
    .explain = explain,
    .columns_of = columns_of,
    .free = free_members,
};

static const struct match layered_match = {
    .name = "layers",
    .store = &layered_store,
    .accepts = accepts,
    .accepted = "something that one of its layers can take",
    .adapt_for_postfix = adapt_for_postfix,
};

static bool may_wait(const struct table *table)
{
    for (size_t m = 0; table->layers != NULL && m < table->layers->total; m++)
        if (table->layers->members[m].may_wait)
            return true;
    return table_info(table).on_disk;
}

bool layers_are_loaded(const struct layers *layers)
{
    for (const struct layer *member = layers->members; member < layers->members + layers->total;
         member++)
        if (member->table == NULL ||
            (inner_layers(member) != NULL && !layers_are_loaded(inner_layers(member))))
            return false;
    return true;
}

/* NOLINTEND(misc-no-recursion) */

/* The digest covers all that decides the answers. Tables with the same members have the same id. */
static void add_member(struct table *table, struct layer *member)
{
    struct table_info info =
        member->table != NULL ? table_info(table_ref(member->table)) : (struct table_info){0};

    member->first_leaf = (uint8_t)table->layers->leaves;
    member->is_in_memory = member->table != NULL && member->table->storage == NULL;
    member->may_wait = member->table != NULL && may_wait(member->table);
    table->layers->leaves += inner_layers(member) != NULL ? inner_layers(member)->leaves : 1;
    table->digest =
        hash_bytes(slice_of(member->name),
                   table->digest + info.digest + info.fold_case + (member->table != NULL));
    table->id = hash_bytes(slice_of(member->name), table->id + info.id) | 1;
}

/* Those of the last layer come first, since the others only correct it. */
static bool gather_columns(struct table *table)
{
    const struct layers *layers = table->layers;
    bool gathered = true;

    if (layers->answer == ANSWER_NAMES) {
        table->columns.counts[TYPE_ARRAY] = 1; /* so that it does not count as empty */
        return true;
    }
    for (size_t i = 0; gathered && i < layers->count; i++) {
        const struct table *member = layers->members[(i + layers->count - 1) % layers->count].table;

        gathered = member == NULL || columns_add_all(&table->columns, &member->columns);
    }
    return gathered;
}

struct table *layers_new(const struct layers *layers)
{
    struct table *table = table_new(&layered_match, 0);
    bool is_in_memory = layers->answer == ANSWER_VALUE;

    if (table == NULL || (table->layers = malloc(sizeof *layers)) == NULL) {
        table_unref(table);
        return NULL;
    }
    *table->layers = *layers;
    table->layers->leaves = 0;
    table->is_plain = is_in_memory;
    table->id = table->digest =
        2 * layers->count + (layers->answer == ANSWER_MERGE ? 2 * MAX_LEAVES + 2 : layers->answer);
    for (struct layer *member = table->layers->members;
         member < table->layers->members + layers->total; member++) {
        add_member(table, member);
        is_in_memory &= member->is_in_memory;
        table->is_plain &= member->table != NULL && member->table->is_plain;
        table->has_urls |= member->table != NULL && member->table->has_urls;
        table->has_networks |= member->table != NULL && member->table->has_networks;
    }
    assert(layers->count > 0 && table->layers->leaves <= MAX_LEAVES);
    if (gather_columns(table) && (is_in_memory || (table->storage = storage_new(0)) != NULL))
        return table;
    table_unref(table);
    return NULL;
}
