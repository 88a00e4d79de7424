#include "reload/machine/sources/sources.h"

#include "reload/machine/decisions.h"

bool machine_is_watching(const struct machine *machine)
{
    return machine->ready && !machine->stopping && machine->config->server.watch == CHOICE_YES;
}

/* The files of a configuration that has yet to load are watched too. They follow the others. */
size_t machine_source_count(const struct machine *machine)
{
    return machine->active->count +
           (machine->wanted != machine->active ? machine->wanted->count : 0);
}

static struct feed *feed_at(const struct machine *machine, size_t source)
{
    const struct plan *active = machine->active;

    return source < active->count ? active->feeds[source]
                                  : machine->wanted->feeds[source - active->count];
}

struct watched_source machine_source(const struct machine *machine, size_t source)
{
    const struct feed *feed = feed_at(machine, source);

    return (struct watched_source){feed->config, feed_is_polled(feed) ? NULL : feed->options,
                                   feed_is_one_file(feed)};
}

uint64_t machine_sources_serial(const struct machine *machine)
{
    return machine->sources_serial;
}

void machine_file_seen(struct machine *machine, size_t source, struct observation observation)
{
    struct feed *feed = feed_at(machine, source);

    if (observation.parts == PARTS_MARKED)
        marker_note_seen(machine, feed);

    /* A load would find the same, so a job that is under way costs one failure and not many. */
    if (observation.parts == PARTS_UNMARKED && feed->options->source.marker == NULL &&
        marker_has_been_seen(feed))
        observation.stamp = STAMP_MISSING;
    if (!feed_is_polled(feed))
        watch_observe(&feed->watch, observation, machine->now);
}

struct config *machine_folders(const struct machine *machine)
{
    return machine->config;
}

/* In each plan that has `old` for the name, or no table if that is NULL, `feed` takes its place. */
static bool replace_feed(struct machine *machine, struct slice name, struct feed *old,
                         struct feed *feed)
{
    struct plan *plans[] = {plan_ref(machine->active), plan_ref(machine->wanted)};
    bool are_one = plans[0] == plans[1];

    for (size_t i = 0; i < COUNT_OF(plans) - are_one; i++)
        if (old != NULL ? plan_find(plans[i], name) == old : !plan_has_table(plans[i], name))
            plans[i] = plan_with(plans[i], old, feed);

    bool is_replaced = plans[0] != NULL && plans[1] != NULL;
    if (is_replaced)
        runs_follow_plans(machine, plans[0], plans[!are_one], NULL);
    plan_unref(plans[0]);
    plan_unref(plans[1]);
    return is_replaced;
}

/*
 * A file that appears joins the plans that are in use, as a table with no data. From then on it is
 * like any other file that `watch` has not read yet, so a broken one holds back nothing else. It
 * may take the place of one that has gone, as when c.csv becomes c.tsv.
 */
static bool add_file(struct machine *machine, const struct table_config *table, struct feed *old)
{
    struct slice name = slice_of(table->name);
    struct config *config = config_of_table(machine->config, table);
    struct feed *feed =
        config != NULL ? feed_for(config, config->tables, machine->active, machine->wanted) : NULL;

    if (feed != NULL)
        feed->found |= old != NULL ? old->found : !plan_has_table(machine->active, name);

    bool is_added = feed != NULL && replace_feed(machine, name, old, feed);
    feed_unref(feed);
    config_unref(config);
    return is_added;
}

/*
 * A file that goes before it has ever loaded leaves nothing that could be stale. But if a reload
 * has asked for it since, only another can take that back.
 */
static bool drop_unloaded_tables(struct machine *machine, const struct config *found)
{
    bool all = true;

    for (size_t i = machine->active->count; i-- > 0;) {
        struct feed *feed = machine->active->feeds[i];
        struct slice name = slice_of(feed_name(feed));

        if (!feed->found || record_latest(&feed->slot->record) != NULL ||
            config_table(machine->config, name) != NULL)
            continue;

        const struct table_config *table = config_table(found, name);
        if (table == NULL || table->file == NULL || strcmp(table->file, feed->options->file) != 0)
            all &= replace_feed(machine, name, feed, NULL);
    }
    return all;
}

bool machine_folders_listed(struct machine *machine, const struct config *found,
                            const struct error *error)
{
    struct error failure = *error;
    bool whole = drop_unloaded_tables(machine, found);

    for (const struct table_config *table = found->tables;
         table != NULL && table < found->tables + found->table_count; table++) {
        struct feed *feed = plan_find(machine->wanted, slice_of(table->name));

        if (table->file == NULL)
            continue;
        if (feed != NULL && strcmp(feed->options->file, table->file) == 0)
            continue;
        if (config_layered(machine->wanted->config, slice_of(table->name)) != NULL)
            error_format(&failure, "%s would be table %s, which is made of layers; rename one",
                         table->file, table->name);
        else if (feed == NULL || (feed->options->is_from_folder && !feed->is_added))
            whole &= add_file(machine, table, feed);
        else
            error_format(&failure, TWO_FILES_ONE_NAME ", and reload every table",
                         feed->options->file, table->file, table->name);
    }
    machine->changed |= strcmp(failure.text, machine->folders_error.text) != 0;
    machine->folders_error = failure;
    return whole;
}
