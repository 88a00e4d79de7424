#include "catalog/layers.h"

#include "config/layers.h"

struct layering {
    struct view *view;
    const struct view *before;
    const struct config *config;
    size_t workers;
};

/* A table whose members are the same as before keeps its generation. */
static struct generation *generation_of(const struct layers *layers, const struct table_entry *old)
{
    struct table *table = layers_new(layers);

    if (table != NULL && old != NULL && old->layers != NULL &&
        old->current->info.id == table_info(table).id) {
        table_unref(table);
        return generation_ref(old->current);
    }

    struct generation *generation =
        table != NULL ? generation_new("", &(struct file_reading){.columns = ""}, SLICE("")) : NULL;
    if (generation != NULL)
        generation_set_table(generation, table, 0);
    else
        table_unref(table);
    return generation;
}

/* Adds the layered tables among its members first. */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static bool add_table(const struct layering *layering, const struct table_config *options)
{
    const struct table_entry *old = view_find(layering->before, slice_of(options->name));
    const struct shard *shard = NULL;
    struct layers layers;
    bool stale = false, rolled_back = false;

    if (view_find(layering->view, slice_of(options->name)) != NULL)
        return true;
    layers_describe(options, &layers);
    for (struct layer *layer = layers.members; layer < layers.members + layers.total; layer++) {
        const struct table_config *inner = config_layered(layering->config, slice_of(layer->name));

        if (inner != NULL && !add_table(layering, inner))
            return false;

        const struct table_entry *member = view_find(layering->view, slice_of(layer->name));
        if (member == NULL)
            continue;
        layer->table = member->current != NULL ? member->current->table : NULL;
        shard = member->shard != NULL ? member->shard : shard;
        stale |= member->stale;
        rolled_back |= member->rolled_back;
    }

    struct generation *generation = generation_of(&layers, old);
    struct table_entry *entry = generation != NULL
                                    ? view_add(layering->view, layering->before, options->name,
                                               generation, layering->workers)
                                    : NULL;
    if (entry != NULL) {
        entry->number = old != NULL ? old->number + (old->current != generation) : 1;
        entry->shard = shard;
        entry->stale = stale;
        entry->rolled_back = rolled_back;
    }
    generation_unref(generation);
    return entry != NULL;
}

bool view_add_layered(struct view *view, const struct view *before, const struct config *config,
                      size_t workers)
{
    struct layering layering = {view, before, config, workers};

    for (size_t i = 0; i < config->layered_count; i++)
        if (!add_table(&layering, &config->layered[i]))
            return false;
    return true;
}
