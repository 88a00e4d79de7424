#include "catalog/view.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

uint64_t view_reachable_keys(const struct view *view)
{
    uint64_t keys = 0;

    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++)
        if (view_reaches(view, entry))
            keys += table_entry_keys(entry);
    return keys;
}

uint64_t view_sum(const struct view *view, uint64_t (*figure)(const struct table_entry *entry))
{
    uint64_t sum = 0;

    for (size_t i = 0; i < view->count; i++)
        sum += figure(&view->tables[i]);
    return sum;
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

struct view *view_new(size_t capacity)
{
    return calloc(1, sizeof(struct view) + capacity * sizeof(struct table_entry));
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
    *entry = (struct table_entry){.current = generation_ref(current), .state = state};
    snprintf(entry->name_text, sizeof entry->name_text, "%s", name);
    entry->name = slice_of(entry->name_text);
    if (current != NULL && !dictionary_is_exact(current->table))
        entry->patterns = current->table;
    if (current != NULL)
        snprintf(entry->digest, sizeof entry->digest, "%016" PRIx64, current->info.digest);
    return entry;
}

bool view_is_within(const struct view *view, const struct view *newest)
{
    for (const struct table_entry *old = view->tables; old < view->tables + view->count; old++) {
        const struct table_entry *entry = view_find(newest, old->name);

        if (old->current != NULL && (entry == NULL || entry->current == NULL ||
                                     entry->current->table != old->current->table))
            return false;
    }
    return true;
}

void view_free(struct view *view)
{
    if (view == NULL)
        return;
    assert(view->refs == 0);
    for (struct table_entry *entry = view->tables; entry < view->tables + view->count; entry++) {
        generation_unref(entry->current);
        free(entry->error);
        if (--entry->state->refs ==
            0) /* NOLINT(clang-analyzer-unix.Malloc): it does not count references */
            free(entry->state);
    }
    free(view->error);
    free(view->state_dir.error);
    free(view);
}
