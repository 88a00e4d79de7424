#include "catalog/view.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/hash_inline.h"

/* Returns the cell for this name, which holds 0 if there is no such table. */
static uint32_t *cell_for(const struct view *view, struct slice name)
{
    for (uint64_t hash = hash_inline(name, 0);; hash++) {
        uint32_t *cell = &view->by_name[hash & view->index_mask];

        if (*cell == 0 || (view->tables[*cell - 1].name.len == name.len &&
                           same_bytes(view->tables[*cell - 1].name_text, name.data, name.len)))
            return cell;
    }
}

const struct table_entry *view_find_in_index(const struct view *view, struct slice name)
{
    uint32_t cell = *cell_for(view, name);

    return cell != 0 ? &view->tables[cell - 1] : NULL;
}

/* Before the first load, no table is there to have any token. */
unsigned view_circle_of(const struct view *view, struct slice token)
{
    unsigned circle = CIRCLE_OPEN;
    bool is_in_use = !view->ready;

    for (size_t i = view->tokens.count; token.len > 0 && i-- > 0;) {
        bool matches = token_matches(&view->tokens.tables[i].token, token);

        circle = matches ? (unsigned)i + 1 : circle;
        is_in_use |= matches && view->tokens.tables[i].is_in_use;
    }
    return is_in_use ? circle : CIRCLE_OPEN;
}

bool view_guard(struct view *view, struct table_entry *entry, const char *token_file)
{
    struct table_token *known = token_file != NULL ? tokens_find(&view->tokens, token_file) : NULL;

    entry->circle = token_file != NULL ? CIRCLE_CLOSED : CIRCLE_OPEN;
    if (known == NULL)
        return token_file == NULL || tokens_add(&view->tokens, token_file) != NULL;
    if (known->token.len == 0)
        return true;
    known->is_in_use = true;
    entry->circle = view_circle_of(view, (struct slice){known->token.bytes, known->token.len});
    return true;
}

uint64_t table_entry_hits(const struct table_entry *entry)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < entry->state->workers; i++)
        sum += counter_get(&entry->state->counters[i].hits);
    return sum;
}

uint64_t table_entry_misses(const struct table_entry *entry)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < entry->state->workers; i++)
        sum += counter_get(&entry->state->counters[i].misses);
    return sum;
}

static struct table_state *table_state_new(size_t workers)
{
    size_t size = sizeof(struct table_state) + workers * sizeof(struct lookup_counters);
    struct table_state *state = aligned_alloc(CACHE_LINE, size);

    if (state != NULL) {
        memset(state, 0, size);
        state->workers = workers;
    }
    return state;
}

/* A table that stays keeps its lease. Returns NULL when memory has run out. */
static struct lease *lease_for(struct table *table, const struct table_entry *old)
{
    bool stays = old != NULL && old->lease != NULL && old->lease->table == table;
    struct lease *lease = stays ? old->lease : calloc(1, sizeof *lease);

    if (lease != NULL && lease->owners++ == 0)
        lease->table = table_ref(table);
    return lease;
}

void lease_disown(struct lease *lease)
{
    if (lease == NULL || --lease->owners > 0)
        return;
    assert(lease->replies == 0);
    table_unref(lease->table);
    free(lease);
}

struct view *view_new(size_t capacity)
{
    size_t cells = 1;

    while (cells < 4 * capacity)
        cells *= 2;

    struct view *view =
        calloc(1, sizeof *view + capacity * sizeof *view->tables + cells * sizeof *view->by_name);
    if (view != NULL) {
        view->by_name = (void *)&view->tables[capacity];
        view->index_mask = cells - 1;
    }
    return view;
}

struct table_entry *view_add(struct view *view, const struct view *before, const char *name,
                             struct generation *current, size_t workers)
{
    const struct table_entry *old = view_find(before, slice_of(name));
    struct table_state *state = old != NULL ? old->state : table_state_new(workers);

    if (state == NULL)
        return NULL;
    state->refs++;

    struct table_entry *entry = &view->tables[view->count++];
    *entry = (struct table_entry){
        .current = generation_ref(current), .state = state, .shard = view->shard};
    snprintf(entry->name_text, sizeof entry->name_text, "%s", name);
    entry->name = slice_of(entry->name_text);
    *cell_for(view, entry->name) = (uint32_t)view->count;
    if (current == NULL)
        return entry;
    if ((entry->lease = lease_for(current->table, old)) == NULL)
        return NULL;
    entry->shard = match_can_be_sharded(current->info.match) ? view->shard : NULL;
    entry->layers = current->info.layers;
    entry->checks_keys = current->info.match->accepts != NULL;
    entry->names_rows = !current->info.match->is_literal;
    entry->is_direct = current->info.is_direct;
    view->may_fail |= !entry->is_direct;
    view->may_wait |= current->info.on_disk;
    entry->digest = digest_of(current);
    entry->etag = digest_text(current->info.digest + current->info.fold_case);

    /* A build holds the new table and, for a while, the rows that it is made from. */
    view->reload_bytes += 2 * current->info.bytes;
    return entry;
}

void view_free(struct view *view)
{
    if (view == NULL)
        return;
    assert(view->refs == 0);
    for (struct table_entry *entry = view->tables; entry < view->tables + view->count; entry++) {
        generation_unref(entry->current);
        lease_disown(entry->lease);
        free(entry->error);
        if (--entry->state->refs ==
            0) /* NOLINT(clang-analyzer-unix.Malloc): it does not count references */
            free(entry->state);
    }
    tokens_free(&view->tokens);
    free(view->error);
    free(view->state_dir.error);
    free(view);
}
