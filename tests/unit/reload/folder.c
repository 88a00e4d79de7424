#include "folder.h"

struct folder_order folder_take_order(const struct action *action)
{
    const struct publish_order *order = &action->publish;
    struct folder_order taken = {0};

    for (const struct published_table *table = order->tables; table < order->tables + order->count;
         table++) {
        unsigned t = (unsigned)(table->options->name[0] - 'a');

        if (table->current != NULL && action->kind == ACTION_PUBLISH)
            generation_unpin(table->current);
        if (!table->is_published)
            continue;
        if (table->options->layers != NULL) {
            taken.readings.has_layers = true;
            memcpy(taken.readings.layers, taken.readings.versions, sizeof taken.readings.layers);
            taken.spares = table->rollbacks;
        } else if (table->current != NULL) {
            taken.readings.versions[t] = table->current->info.digest;
            taken.previous[t] = table->previous != NULL ? table->previous->info.digest : 0;
        }
    }
    return taken;
}

static bool write_file(struct folder *folder, bool *exists)
{
    if (!*exists && folder->room > 0) {
        folder->room--;
        *exists = true;
    }
    return *exists;
}

static bool write_version(struct folder *folder, unsigned table, uint64_t version)
{
    return version == 0 || write_file(folder, &folder->has_version[table][version]);
}

static bool *layers_file(struct folder *folder, const struct readings *readings)
{
    return &folder->has_layers[readings->layers[0] % HALF_WRITTEN]
                              [readings->layers[1] % HALF_WRITTEN];
}

bool folder_stage(struct folder *folder, unsigned table, struct generation *generation)
{
    if (!write_version(folder, table, generation->info.digest))
        return false;
    generation->pin = &folder->pins[table][generation->info.digest];
    ++*generation->pin;
    return true;
}

static bool prepare_rollbacks(struct folder *folder, const struct folder_order *order)
{
    for (unsigned t = 0; t < TABLES; t++)
        if (!write_version(folder, t, order->previous[t]))
            return false;
    while (folder->spares < order->spares && write_file(folder, &(bool){false}))
        folder->spares++;
    return folder->spares >= order->spares;
}

bool folder_prepare(struct folder *folder, const struct folder_order *order)
{
    for (unsigned t = 0; t < TABLES; t++)
        if (!write_version(folder, t, order->readings.versions[t]))
            return false;
    return (!order->readings.has_layers ||
            write_file(folder, layers_file(folder, &order->readings))) &&
           prepare_rollbacks(folder, order);
}

/* The room that this frees is taken by someone else at once. */
static void remove_others(struct folder *folder, const struct folder_order *order)
{
    for (unsigned t = 0; t < TABLES; t++)
        for (uint64_t v = 1; v < ALL_VERSIONS; v = v == VERSIONS ? HALF_WRITTEN + 1 : v + 1)
            folder->has_version[t][v] &= v == order->readings.versions[t] ||
                                         v == order->previous[t] || folder->pins[t][v] > 0;
    memset(folder->has_layers, false, sizeof folder->has_layers);
    *layers_file(folder, &folder->published) = folder->published.has_layers;
}

bool folder_switch(struct folder *folder, const struct folder_order *order)
{
    struct readings *published = &folder->published;
    bool *layers = layers_file(folder, &order->readings);
    bool is_whole = true;

    *published = order->readings;
    for (unsigned t = 0; t < TABLES; t++) {
        if (!write_version(folder, t, published->versions[t])) {
            published->versions[t] = 0;
            published->has_layers &= t >= COUNT_OF(published->layers);
            is_whole = false;
        }
    }
    if (published->has_layers && !write_file(folder, layers)) {
        published->has_layers = folder->spares > 0;
        folder->spares -= published->has_layers;
        folder->spares_used += published->has_layers;
        is_whole &= published->has_layers;
    }
    remove_others(folder, order);
    if (is_whole)
        prepare_rollbacks(folder, order);
    return is_whole;
}

void folder_empty(struct folder *folder)
{
    memset(folder->has_version, false, sizeof folder->has_version);
    memset(folder->has_layers, false, sizeof folder->has_layers);
    folder->published = (struct readings){0};
    folder->spares = 0;
}
