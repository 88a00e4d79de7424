#include "reload/machine/plan.h"

#include <assert.h>
#include <stdlib.h>

#include "config/layers.h"

struct feed *plan_find(const struct plan *plan, struct slice name)
{
    uint64_t hash = hash_bytes(name, 0);

    if (plan != NULL)
        EACH_CANDIDATE (i, &plan->by_name, hash, plan->count)
            if (slice_equal(name, slice_of(feed_name(plan->feeds[i]))))
                return plan->feeds[i];
    return NULL;
}

/* This takes the caller's reference. */
static void add_feed(struct plan *plan, struct feed *feed)
{
    index_add(&plan->by_name, plan->count, hash_bytes(slice_of(feed_name(feed)), 0));
    plan->feeds[plan->count++] = feed;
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
    feed->refs = 1;
    feed->slot = slot;
    feed->config = config_ref(config);
    feed->options = options;
    return feed;
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not count references */
void feed_unref(struct feed *feed)
{
    if (feed == NULL || --feed->refs > 0)
        return;

    struct slot *slot = feed->slot;
    if (--slot->refs == 0) {
        record_free(&slot->record);
        free(slot);
    }
    config_unref(feed->config);
    free(feed);
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */

struct feed *feed_for(struct config *config, const struct table_config *options,
                      const struct plan *active, const struct plan *wanted)
{
    struct feed *known[] = {plan_find(active, slice_of(options->name)),
                            plan_find(wanted, slice_of(options->name))};
    struct slot *slot = NULL;

    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (known[i] == NULL)
            continue;
        if (known[i]->options->is_included == options->is_included &&
            options_differ(SECTION_TABLE, known[i]->options, options, NULL) == NULL) {
            known[i]->refs++;
            return known[i];
        }
        slot = known[i]->slot;
    }
    return feed_new(config, options, slot);
}

static struct plan *plan_new(struct config *config, size_t capacity)
{
    struct plan *plan = calloc(1, sizeof *plan + capacity * sizeof(struct feed *));

    if (plan != NULL)
        *plan = (struct plan){1, config_ref(config), .count = 0};
    return plan;
}

struct plan *plan_with(struct plan *plan, const struct feed *old, struct feed *feed)
{
    struct plan *copy = plan != NULL ? plan_new(plan->config, plan->count + 1) : NULL;

    for (size_t i = 0; copy != NULL && i <= plan->count; i++) {
        struct feed *each = i < plan->count ? plan->feeds[i] : NULL;

        if ((each = each == old ? feed : each) != NULL) {
            each->refs++;
            add_feed(copy, each);
        }
    }
    plan_unref(plan);
    return copy;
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
    struct plan *plan = plan_new(config, config->table_count);

    if (plan == NULL)
        return NULL;
    while (plan->count < config->table_count) {
        struct feed *feed = feed_for(config, &config->tables[plan->count], active, wanted);

        if (feed == NULL) {
            plan_unref(plan);
            return NULL;
        }
        add_feed(plan, feed);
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
    index_free(&plan->by_name);
    free(plan);
}
