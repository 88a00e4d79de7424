#include "catalog/view.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

uint64_t view_reachable_keys(const struct view *view)
{
    uint64_t keys = 0;

    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++)
        if (view->default_table == NULL || strcmp(view->default_table, entry->name.data) == 0)
            keys += entry->current->info.keys;
    return keys;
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

struct generation *generation_new(struct table *table, const char *format, uint64_t build_time,
                                  const char *source)
{
    size_t size = strlen(source) + 1;
    struct generation *generation = malloc(sizeof *generation + size);

    if (generation == NULL)
        return NULL;
    *generation = (struct generation){
        .refs = 1,
        .table = table,
        .info = table_info(table),
        .format = format,
        .loaded_at = time(NULL),
        .build_time = build_time,
    };
    memcpy(generation->source, source, size);
    return generation;
}

static struct generation *generation_ref(struct generation *generation)
{
    if (generation != NULL)
        generation->refs++;
    return generation;
}

void generation_unref(struct generation *generation)
{
    if (generation == NULL || --generation->refs > 0)
        return;
    table_free(generation->table);
    free(generation);
}

void table_entry_swap(struct table_entry *entry, struct generation *generation, bool keep_previous)
{
    generation_unref(entry->previous);
    entry->previous = keep_previous ? entry->current : NULL;
    if (!keep_previous)
        generation_unref(entry->current);
    entry->current = generation;
    entry->number++;
    entry->rejected_digest = 0;
    snprintf(entry->digest, sizeof entry->digest, "%016" PRIx64, generation->info.digest);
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

struct view *view_new(struct config *config)
{
    struct view *view = calloc(1, sizeof *view + config->table_count * sizeof(struct table_entry));

    if (view != NULL)
        view->config = config_ref(config);
    return view;
}

static bool add_entry(struct view *view, const struct view *before, size_t workers)
{
    const struct table_config *config = &view->config->tables[view->count];
    const struct table_entry *old = view_find(before, slice_of(config->name));
    struct table_entry entry =
        old != NULL ? *old : (struct table_entry){.state = table_state_new(workers)};

    if (entry.state == NULL)
        return false;
    entry.config = config;
    entry.name = slice_of(config->name);
    entry.state->refs++;
    generation_ref(entry.current);
    entry.previous = config->keep_previous == CHOICE_YES ? generation_ref(entry.previous) : NULL;
    view->tables[view->count++] = entry;
    return true;
}

struct view *view_after(const struct view *before, struct config *config, size_t workers)
{
    struct view *view = view_new(config);

    if (view == NULL)
        return NULL;
    view->serial = before->serial + 1;
    view->ready = true;
    view->read_token = before->read_token;
    view->admin_token = before->admin_token;
    view->shard = before->shard;
    view->default_table = before->default_table;
    while (view->count < config->table_count) {
        if (!add_entry(view, before, workers)) {
            view_free(view);
            return NULL;
        }
    }
    return view;
}

static bool holds(const struct table_entry *entry, const struct generation *generation)
{
    return generation == NULL || generation == entry->current || generation == entry->previous;
}

bool view_is_within(const struct view *view, const struct view *newest)
{
    for (const struct table_entry *old = view->tables; old < view->tables + view->count; old++) {
        const struct table_entry *entry = view_find(newest, old->name);

        if (entry == NULL || !holds(entry, old->current) || !holds(entry, old->previous))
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
        /* NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not count holders */
        generation_unref(entry->current);
        generation_unref(entry->previous);
        if (--entry->state->refs == 0)
            free(entry->state);
        /* NOLINTEND(clang-analyzer-unix.Malloc) */
    }
    config_unref(view->config);
    free(view);
}
