#include "catalog/layered_tables.h"

#include "base/log.h"
#include "config/layers.h"

struct layering {
    struct view *view;
    const struct view *before;
    const struct config *config;
    size_t workers;
};

static bool differ(enum type a, enum type b)
{
    return a != b && a != TYPE_NULL && b != TYPE_NULL;
}

static const struct column *namesake(const struct column *column, const struct columns *others)
{
    size_t number = columns_find(others, column->name);

    return number != NO_COLUMN && columns_show(others, number) ? &others->all[number] : NULL;
}

/* The first column that at least half of its rows have, and that the others lack. */
static const struct column *only_in(const struct columns *columns, const struct columns *others)
{
    EACH_SHOWN_COLUMN (column, columns)
        if (namesake(column, others) == NULL &&
            2 * counted_rows(column->counts) >= counted_rows(columns->counts))
            return column;
    return NULL;
}

/* Returns false if there is nothing to say. */
static bool find_mismatch(const struct columns *own, const struct columns *last, bool merges,
                          struct error *how)
{
    const struct column *extra = only_in(own, last), *missing = merges ? NULL : only_in(last, own);

    if (own->count == 0 || last->count == 0) {
        error_format(how,
                     "its values are of the type %s, and not %s; give both the same columns, and "
                     "header = yes if they have one",
                     type_name(counted_type(own->counts)), type_name(counted_type(last->counts)));
        return differ(counted_type(own->counts), counted_type(last->counts)) &&
               own->count + last->count > 0;
    }
    EACH_SHOWN_COLUMN (column, own) {
        const struct column *other = namesake(column, last);

        if (other != NULL && differ(counted_type(column->counts), counted_type(other->counts))) {
            error_format(how, "its column %s is of the type %s, and not %s; set types",
                         QUOTED(column->name), type_name(counted_type(column->counts)),
                         type_name(counted_type(other->counts)));
            return true;
        }
    }
    if (extra != NULL)
        error_format(how, "only it has the column %s; check that name", QUOTED(extra->name));
    else if (missing != NULL)
        error_format(how, "it lacks the column %s; add that, or set answer = merge",
                     QUOTED(missing->name));
    return extra != NULL || missing != NULL;
}

void layers_warn_of_columns(const struct layers *layers, const struct columns *const *columns,
                            struct findings *warnings)
{
    const struct columns *last = columns[layers->count - 1];
    struct error how;

    if (layers->answer == ANSWER_NAMES || last == NULL || counted_rows(last->counts) == 0)
        return;
    for (size_t m = 0; m + 1 < layers->count; m++)
        if (columns[m] != NULL && counted_rows(columns[m]->counts) > 0 &&
            find_mismatch(columns[m], last, layers->answer == ANSWER_MERGE, &how))
            findings_warn(warnings, "the layer %s is unlike %s: %s", layers->members[m].name,
                          layers->members[layers->count - 1].name, how.text);
}

static struct generation *new_generation(const char *name, const struct layers *layers,
                                         const struct table_entry *old)
{
    const struct columns *columns[MAX_LEAVES] = {0};
    struct findings warnings = {0};

    for (size_t m = 0; m < layers->count; m++)
        columns[m] =
            layers->members[m].table != NULL ? table_info(layers->members[m].table).columns : NULL;
    layers_warn_of_columns(layers, columns, &warnings);
    EACH_FINDING (warning, &warnings)
        if (old == NULL || old->current == NULL ||
            findings_count_like(&old->current->warnings, warning) == 0)
            log_warning("table %s: %s", name, warning->text);

    struct generation *generation =
        generation_new("", &(struct file_reading){.columns = ""}, &warnings);
    findings_free(&warnings);
    return generation;
}

/* A table whose members are the same as before keeps its generation. */
static struct generation *generation_of(const char *name, const struct layers *layers,
                                        const struct table_entry *old)
{
    struct table *table = layers_new(layers);

    if (table != NULL && old != NULL && old->layers != NULL &&
        old->current->info.id == table_info(table).id) {
        table_unref(table);
        return generation_ref(old->current);
    }

    struct generation *generation = table != NULL ? new_generation(name, layers, old) : NULL;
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

    struct generation *generation = generation_of(options->name, &layers, old);
    struct table_entry *entry = generation != NULL
                                    ? view_add(layering->view, layering->before, options->name,
                                               generation, layering->workers)
                                    : NULL;
    if (entry != NULL) {
        entry->number = old != NULL ? old->number + (old->current != generation)
                                    : layering->view->used_numbers + 1;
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
