#include "config/layers.h"
#include "reload/machine/decisions.h"

/* It is empty if they are all served. */
static struct slice first_new_name(const struct machine *machine, const struct reload *reload)
{
    for (struct slice rest = buf_slice(&reload->names); rest.len > 0;) {
        struct slice name = slice_word(&rest);

        if (!plan_has_table(machine->active, name))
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
static bool add_name(const struct machine *machine, struct run *run, struct slice name)
{
    struct reload *reload = run->reload;
    struct feed *feed = plan_find(machine->active, name);
    const struct table_config *served = config_layered(machine->active->config, name);
    const struct table_config *layered =
        served != NULL ? served : config_layered(run->additions, name);
    const struct table_config *table = config_table(run->additions, name);
    struct layers layers;

    if (plan_has_table(run->plan, name))
        return true;
    if (feed == NULL && layered == NULL && (table == NULL || table->file == NULL))
        return refuse_name(
            reload, name, slice_of(reload->warnings.count > 0 ? reload->warnings.first->text : ""));
    if (feed != NULL || layered == NULL) {
        struct feed *own =
            feed == NULL ? feed_for(run->additions, table, machine->wanted, NULL) : NULL;

        if (own != NULL)
            (feed = own)->is_added |= own != plan_find(machine->wanted, name);
        run->plan = plan_with(run->plan, NULL, feed);
        feed_unref(own);
        return (feed != NULL && run->plan != NULL) || error_no_memory(&reload->error);
    }
    if (served == NULL && !fits(machine->active, run->additions, layered))
        return error_set(
            &reload->error,
            "table %s is made of tables whose options have changed too; reload every table",
            layered->name);
    if (served == NULL && !config_copy_layered(run->plan->config, layered))
        return error_no_memory(&reload->error);
    layers_describe(layered, &layers);
    for (size_t i = 0; i < layers.total; i++)
        if (!add_name(machine, run, slice_of(layers.members[i].name)))
            return false;
    return true;
}

bool additions_plan(const struct machine *machine, struct run *run)
{
    struct reload *reload = run->reload;
    struct config *layered = config_new(&reload->error);
    bool good = layered != NULL && ((run->plan = plan_for(layered, NULL, NULL)) != NULL ||
                                    error_no_memory(&reload->error));

    config_unref(layered);
    for (struct slice rest = buf_slice(&reload->names); good && rest.len > 0;)
        good = add_name(machine, run, slice_word(&rest));
    for (size_t i = 0; good && i < run->plan->count; i++)
        reload_add_name(reload, slice_of(feed_name(run->plan->feeds[i])));
    return good && (!reload->names.failed || error_no_memory(&reload->error));
}

/*
 * A feed takes the place of one with older options, and a layered table joins only a plan that it
 * fits.
 */
struct plan *additions_join(const struct machine *machine, const struct run *run, struct plan *plan)
{
    const struct config *own = plan->config, *added = run->plan->config;
    struct config *layered = config_new(&(struct error){0});
    struct plan *joined = plan_with(plan_ref(plan), NULL, NULL);
    bool good = layered != NULL;

    for (size_t i = 0; good && i < own->layered_count; i++)
        good = config_copy_layered(layered, &own->layered[i]);
    for (size_t i = 0; good && i < added->layered_count; i++)
        if (!plan_has_table(plan, slice_of(added->layered[i].name)) &&
            fits(plan, run->additions, &added->layered[i]))
            good = config_copy_layered(layered, &added->layered[i]);
    for (size_t i = 0; i < run->plan->count; i++) {
        struct slice name = slice_of(feed_name(run->plan->feeds[i]));

        if (plan_find(machine->active, name) == NULL && config_layered(own, name) == NULL)
            joined = plan_with(joined, plan_find(plan, name), run->plan->feeds[i]);
    }
    if (good && joined != NULL) {
        config_unref(joined->config);
        joined->config = layered;
        return joined;
    }
    config_unref(layered);
    plan_unref(joined);
    return NULL;
}
