#include "reload/machine/additions.h"

#include "config/layers.h"

static bool has_table(const struct plan *plan, struct slice name)
{
    return plan_find(plan, name) != NULL || config_layered(plan->config, name) != NULL;
}

/* It is empty if they are all served. */
static struct slice first_new_name(const struct machine *machine, const struct reload *reload)
{
    for (struct slice rest = buf_slice(&reload->names); rest.len > 0;) {
        struct slice name = slice_word(&rest);

        if (!has_table(machine->active, name))
            return name;
    }
    return SLICE("");
}

bool additions_are_named(const struct machine *machine, const struct reload *reload)
{
    return first_new_name(machine, reload).len > 0;
}

static bool refuse_name(struct reload *reload, struct slice name, struct slice cause)
{
    reload->lacks_table = true;
    return error_set(&reload->error, "there is no table %s%s%.*s", QUOTED(name),
                     cause.len > 0 ? " that could be added: " : "", (int)cause.len, cause.data);
}

void additions_refuse(const struct machine *machine, struct reload *reload, const char *cause)
{
    refuse_name(reload, first_new_name(machine, reload), slice_of(cause));
}

/*
 * Whether each member that the plan has is as the configuration says. Only then do the checks that
 * the configuration has passed, for cycles and for limits, hold in that plan too.
 */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static bool fits(const struct plan *plan, const struct config *config,
                 const struct table_config *table)
{
    struct layers layers;

    layers_describe(table, &layers);
    for (size_t i = 0; i < layers.total; i++) {
        struct slice name = slice_of(layers.members[i].name);
        const struct table_config *inner = config_layered(config, name);
        const struct table_config *known = config_layered(plan->config, name);
        const struct feed *feed = plan_find(plan, name);

        if (inner != NULL ? feed != NULL || (known != NULL && !layers_are_same(known, inner)) ||
                                !fits(plan, config, inner)
                          : known != NULL || (feed != NULL && config_publishes(table) &&
                                              !config_publishes(feed->options)))
            return false;
    }
    return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static bool add_name(const struct machine *machine, struct run *run, struct plan *plan,
                     struct slice name)
{
    struct reload *reload = run->reload;
    struct feed *feed = plan_find(machine->active, name);
    const struct table_config *served = config_layered(machine->active->config, name);
    const struct table_config *layered =
        served != NULL ? served : config_layered(run->additions, name);
    const struct table_config *table = config_table(run->additions, name);
    struct layers layers;

    if (has_table(plan, name))
        return true;
    if (!plan_reserve(plan, 1))
        return error_no_memory(&reload->error);
    if (feed != NULL) {
        plan_append(plan, feed);
        return true;
    }
    if (layered == NULL && (table == NULL || table->file == NULL))
        return refuse_name(
            reload, name, slice_of(reload->warnings.count > 0 ? reload->warnings.first->text : ""));
    if (layered == NULL) {
        if ((feed = plan_add(plan, run->additions, table, machine->wanted)) == NULL)
            return error_no_memory(&reload->error);
        feed->is_added |= feed != plan_find(machine->wanted, name);
        return true;
    }
    if (served == NULL && !fits(machine->active, run->additions, layered))
        return error_set(
            &reload->error,
            "table %s is made of tables whose options have changed too; reload every table",
            layered->name);
    if (served == NULL && !config_copy_layered(plan->config, layered))
        return error_no_memory(&reload->error);
    layers_describe(layered, &layers);
    for (size_t i = 0; i < layers.total; i++)
        if (!add_name(machine, run, plan, slice_of(layers.members[i].name)))
            return false;
    return true;
}

struct plan *additions_plan(const struct machine *machine, struct run *run)
{
    struct reload *reload = run->reload;
    struct config *layered = config_new(&reload->error);
    struct plan *plan = layered != NULL ? plan_for(layered, NULL, NULL) : NULL;
    bool good = plan != NULL || error_no_memory(&reload->error);

    config_unref(layered);
    for (struct slice rest = buf_slice(&reload->names); good && rest.len > 0;)
        good = add_name(machine, run, plan, slice_word(&rest));
    for (size_t i = 0; good && i < plan->count; i++)
        reload_add_name(reload, slice_of(feed_name(plan->feeds[i])));
    if (good && (!reload->names.failed || error_no_memory(&reload->error)))
        return plan;
    plan_unref(plan);
    return NULL;
}

bool additions_are_overtaken(const struct machine *machine, const struct run *run)
{
    const struct plan *plan = run->plan;

    for (size_t i = 0; i < plan->count; i++) {
        struct slice name = slice_of(feed_name(plan->feeds[i]));

        if (has_table(machine->active, name) && plan_find(machine->active, name) != plan->feeds[i])
            return true;
    }
    for (size_t i = 0; i < plan->config->layered_count; i++)
        if (has_table(machine->active, slice_of(plan->config->layered[i].name)))
            return true;
    return false;
}

static bool is_new(const struct machine *machine, const struct feed *feed)
{
    return plan_find(machine->active, slice_of(feed_name(feed))) == NULL;
}

/* Returns the wanted plan's feed for a new table, if that has older options. */
static struct feed *outdated_by(const struct machine *machine, const struct feed *feed)
{
    struct feed *wanted =
        is_new(machine, feed) ? plan_find(machine->wanted, slice_of(feed_name(feed))) : NULL;

    return wanted != feed ? wanted : NULL;
}

bool additions_replace_wanted(const struct machine *machine, const struct run *run)
{
    for (size_t i = 0; i < run->plan->count; i++)
        if (outdated_by(machine, run->plan->feeds[i]) != NULL)
            return true;
    return false;
}

/*
 * Returns the layered tables of the plan, and those of the run that fit it. NULL is a lack of
 * memory.
 */
static struct config *join_layered(const struct plan *plan, const struct run *run)
{
    const struct config *added = run->plan->config;
    struct error ignored;
    struct config *joined = config_new(&ignored);
    bool good = joined != NULL;

    for (size_t i = 0; good && i < plan->config->layered_count; i++)
        good = config_copy_layered(joined, &plan->config->layered[i]);
    for (size_t i = 0; good && i < added->layered_count; i++)
        if (!has_table(plan, slice_of(added->layered[i].name)) &&
            fits(plan, run->additions, &added->layered[i]))
            good = config_copy_layered(joined, &added->layered[i]);
    if (good)
        return joined;
    config_unref(joined);
    return NULL;
}

/* The wanted plan gets them too, or they would go again when that is swapped in. */
bool additions_join(struct machine *machine, const struct run *run)
{
    struct plan *plans[] = {machine->wanted, machine->active};
    struct config *layered[] = {join_layered(plans[0], run), join_layered(plans[1], run)};
    bool good = layered[0] != NULL && layered[1] != NULL &&
                plan_reserve(plans[0], run->plan->count) &&
                plan_reserve(plans[1], run->plan->count);

    for (size_t i = 0; good && i < run->plan->count; i++) {
        struct feed *feed = run->plan->feeds[i];

        if (!is_new(machine, feed))
            continue;
        if (outdated_by(machine, feed) != NULL)
            plan_remove(machine->wanted, outdated_by(machine, feed));
        for (size_t k = 0; k < COUNT_OF(plans); k++)
            if (!has_table(plans[k], slice_of(feed_name(feed))))
                plan_append(plans[k], feed);
    }
    for (size_t k = 0; k < COUNT_OF(plans); k++) {
        config_unref(good ? plans[k]->config : layered[k]);
        plans[k]->config = good ? layered[k] : plans[k]->config;
    }
    machine->sources_serial++;
    return good;
}
