#include "catalog/view.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

uint64_t view_reachable_keys(const struct view *view)
{
    uint64_t keys = 0;

    for (const struct served *served = view->tables; served < view->tables + view->count; served++)
        if (view->default_table == NULL || strcmp(view->default_table, served->name.data) == 0)
            keys += served->current->facts.keys;
    return keys;
}

uint64_t served_hits(const struct served *served)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < served->ledger->workers; i++)
        sum += counter_get(&served->ledger->tallies[i].hits);
    return sum;
}

uint64_t served_misses(const struct served *served)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < served->ledger->workers; i++)
        sum += counter_get(&served->ledger->tallies[i].misses);
    return sum;
}

struct generation *generation_new(struct loaded *loaded, const char *source)
{
    size_t size = strlen(source) + 1;
    struct generation *generation = malloc(sizeof *generation + size);

    if (generation == NULL)
        return NULL;
    *generation = (struct generation){
        .holders = 1,
        .table = loaded->table,
        .facts = table_facts(loaded->table),
        .format = loaded->format,
        .loaded_at = time(NULL),
        .build_time = loaded->duration,
    };
    memcpy(generation->source, source, size);
    loaded->table = NULL;
    return generation;
}

static struct generation *generation_hold(struct generation *generation)
{
    if (generation != NULL)
        generation->holders++;
    return generation;
}

void generation_drop(struct generation *generation)
{
    if (generation == NULL || --generation->holders > 0)
        return;
    table_free(generation->table);
    free(generation);
}

void served_swap(struct served *served, struct generation *generation, bool keep_previous)
{
    generation_drop(served->previous);
    served->previous = keep_previous ? served->current : NULL;
    if (!keep_previous)
        generation_drop(served->current);
    served->current = generation;
    served->number++;
    served->rejected_digest = 0;
    snprintf(served->digest, sizeof served->digest, "%016" PRIx64, generation->facts.digest);
}

static struct ledger *ledger_new(size_t workers)
{
    size_t size = sizeof(struct ledger) + workers * sizeof(struct tally_line);
    struct ledger *ledger = aligned_alloc(CACHE_LINE, size);

    if (ledger != NULL) {
        memset(ledger, 0, size);
        ledger->workers = workers;
    }
    return ledger;
}

struct view *view_new(struct config *config)
{
    struct view *view = calloc(1, sizeof *view + config->table_count * sizeof(struct served));

    if (view != NULL)
        view->config = config_hold(config);
    return view;
}

static bool add_served(struct view *view, const struct view *before, size_t workers)
{
    const struct table_config *config = &view->config->tables[view->count];
    const struct served *old = view_find(before, slice_of(config->name));
    struct served served = old != NULL ? *old : (struct served){.ledger = ledger_new(workers)};

    if (served.ledger == NULL)
        return false;
    served.config = config;
    served.name = slice_of(config->name);
    served.ledger->holders++;
    generation_hold(served.current);
    served.previous = config->keep_previous == CHOICE_YES ? generation_hold(served.previous) : NULL;
    view->tables[view->count++] = served;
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
        if (!add_served(view, before, workers)) {
            view_free(view);
            return NULL;
        }
    }
    return view;
}

static bool holds(const struct served *served, const struct generation *generation)
{
    return generation == NULL || generation == served->current || generation == served->previous;
}

bool view_is_within(const struct view *view, const struct view *newest)
{
    for (const struct served *old = view->tables; old < view->tables + view->count; old++) {
        const struct served *served = view_find(newest, old->name);

        if (served == NULL || !holds(served, old->current) || !holds(served, old->previous))
            return false;
    }
    return true;
}

void view_free(struct view *view)
{
    if (view == NULL)
        return;
    for (struct served *served = view->tables; served < view->tables + view->count; served++) {
        /* NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not count holders */
        generation_drop(served->current);
        generation_drop(served->previous);
        if (--served->ledger->holders == 0)
            free(served->ledger);
        /* NOLINTEND(clang-analyzer-unix.Malloc) */
    }
    config_drop(view->config);
    free(view);
}
