#include "reload/machine/plan.h"

#include <assert.h>
#include <stdlib.h>

#include "config/layers.h"

struct feed *plan_find(const struct plan *plan, struct slice name)
{
    for (size_t i = 0; plan != NULL && i < plan->count; i++)
        if (slice_equal(name, slice_of(feed_name(plan->feeds[i]))))
            return plan->feeds[i];
    return NULL;
}

static struct feed *feed_new(struct config *config, const struct table_config *options,
                             struct slot *slot)
{
    struct feed *feed = calloc(1, sizeof *feed);

    if (feed == NULL)
        return NULL;
    if (slot == NULL) {
        if ((slot = calloc(1, sizeof *slot)) == NULL) {
            free(feed);
            return NULL;
        }
        memcpy(slot->record.name, options->name, sizeof slot->record.name);
    }
    slot->refs++;
    feed->slot = slot;
    feed->config = config_ref(config);
    feed->options = options;
    return feed;
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not count references */
static void feed_unref(struct feed *feed)
{
    struct slot *slot = feed->slot;

    if (--feed->refs > 0)
        return;
    if (--slot->refs == 0) {
        record_free(&slot->record);
        free(slot);
    }
    config_unref(feed->config);
    free(feed);
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */

static struct feed *feed_for(struct config *config, const struct table_config *options,
                             const struct plan *active, const struct plan *wanted)
{
    struct feed *known[] = {plan_find(active, slice_of(options->name)),
                            plan_find(wanted, slice_of(options->name))};
    struct slot *slot = NULL;

    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (known[i] == NULL)
            continue;
        if (known[i]->options->is_included == options->is_included &&
            options_differ(SECTION_TABLE, known[i]->options, options, NULL) == NULL)
            return known[i];
        slot = known[i]->slot;
    }
    return feed_new(config, options, slot);
}

bool plan_reserve(struct plan *plan, size_t more)
{
    struct feed **feeds = realloc(plan->feeds, (plan->count + more + 1) * sizeof(struct feed *));

    if (feeds != NULL)
        plan->feeds = feeds;
    return feeds != NULL;
}

void plan_append(struct plan *plan, struct feed *feed)
{
    feed->refs++;
    plan->feeds[plan->count++] = feed;
}

static struct feed *add_feed(struct plan *plan, struct config *config,
                             const struct table_config *options, const struct plan *active,
                             const struct plan *wanted)
{
    struct feed *feed = plan_reserve(plan, 1) ? feed_for(config, options, active, wanted) : NULL;

    if (feed != NULL)
        plan_append(plan, feed);
    return feed;
}

struct feed *plan_add(struct plan *plan, struct config *config, const struct table_config *options,
                      const struct plan *other)
{
    return add_feed(plan, config, options, other, NULL);
}

void plan_remove(struct plan *plan, struct feed *feed)
{
    size_t before = plan->count;

    plan->count = 0;
    for (size_t i = 0; i < before; i++)
        if (plan->feeds[i] != feed)
            plan->feeds[plan->count++] = plan->feeds[i];
    if (plan->count < before)
        feed_unref(feed);
}

bool plan_replace(struct plan *plan, struct plan *other, struct feed *old, struct config *config)
{
    struct plan *plans[] = {plan, other};
    struct feed *feed = feed_new(config, config->tables, old->slot);

    if (feed == NULL)
        return false;
    feed->found = old->found;
    for (size_t k = 0; k < COUNT_OF(plans); k++) {
        for (size_t i = 0; i < plans[k]->count; i++) {
            if (plans[k]->feeds[i] == old) {
                plans[k]->feeds[i] = feed;
                feed->refs++;
            }
        }
    }
    assert(feed->refs > 0);
    old->refs -= feed->refs - 1;
    feed_unref(old);
    return true;
}

static bool same_layers(const struct config *config, const struct config *other)
{
    for (const struct table_config *table = config->layered;
         table != NULL && table < config->layered + config->layered_count; table++) {
        const struct table_config *same = config_layered(other, slice_of(table->name));

        if (same == NULL || !layers_are_same(table, same))
            return false;
    }
    return config->layered_count == other->layered_count;
}

static bool same_tables(const struct plan *plan, const struct plan *other)
{
    if (other == NULL || other->count != plan->count)
        return false;
    for (size_t i = 0; i < plan->count; i++)
        if (plan->feeds[i] != other->feeds[i])
            return false;
    return same_layers(plan->config, other->config);
}

struct plan *plan_for(struct config *config, struct plan *active, struct plan *wanted)
{
    struct plan *plan = calloc(1, sizeof *plan);

    if (plan == NULL)
        return NULL;
    plan->refs = 1;
    plan->config = config_ref(config);
    for (size_t i = 0; i < config->table_count; i++) {
        if (add_feed(plan, config, &config->tables[i], active, wanted) == NULL) {
            plan_unref(plan);
            return NULL;
        }
    }

    struct plan *same = same_tables(plan, active)   ? active
                        : same_tables(plan, wanted) ? wanted
                                                    : NULL;
    if (same == NULL)
        return plan;
    plan_unref(plan);
    return plan_ref(same);
}

struct plan *plan_ref(struct plan *plan)
{
    plan->refs++;
    return plan;
}

void plan_unref(struct plan *plan)
{
    if (plan == NULL || --plan->refs > 0)
        return;
    for (size_t i = 0; i < plan->count; i++)
        feed_unref(plan->feeds[i]);
    config_unref(plan->config);
    free(plan->feeds);
    free(plan);
}
