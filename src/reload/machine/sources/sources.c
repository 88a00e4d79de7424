#include "reload/machine/sources/sources.h"

#include "reload/machine/run.h"
#include "reload/machine/sources/markers.h"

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

void machine_file_seen(struct machine *machine, size_t source, struct sighting sighting)
{
    struct feed *feed = feed_at(machine, source);

    if (sighting.parts == PARTS_MARKED)
        marker_note_seen(machine, feed);

    /* A load would find the same, so a job that is under way costs one failure and not many. */
    if (sighting.parts == PARTS_UNMARKED && feed->options->source.marker == NULL &&
        marker_has_been_seen(feed))
        sighting.stamp = STAMP_MISSING;
    if (!feed_is_polled(feed))
        watch_observe(&feed->watch, sighting, machine->now);
}

struct config *machine_folders(const struct machine *machine)
{
    return machine->config;
}

static void sources_changed(struct machine *machine)
{
    machine->sources_serial++;
    machine->changed = true;
}

/* A reload that was about to remove the table will now keep it, and so has to read it too. */
static void restart_full_reloads(struct machine *machine)
{
    struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (run->stage == RUN_LOADING && run->plan == machine->wanted && !run->reload->dry_run)
            run_rewind(run);
}

/*
 * A file that appears joins the plans that are in use, as a table with no data. From then on it is
 * like any other file that `watch` has not read yet, so a broken one holds back nothing else. A
 * table of that name that is served from another file goes when the wanted plan is swapped in.
 */
static bool add_table(struct machine *machine, const struct table_config *table)
{
    struct config *config = config_of_table(machine->config, table);
    struct plan *active = machine->active;
    bool is_new = plan_find(active, slice_of(table->name)) == NULL &&
                  config_layered(active->config, slice_of(table->name)) == NULL;
    struct feed *feed =
        config != NULL ? plan_add(machine->wanted, config, config->tables, active) : NULL;

    if (feed != NULL && is_new && active != machine->wanted &&
        plan_add(active, config, config->tables, machine->wanted) == NULL) {
        plan_remove(machine->wanted, feed);
        feed = NULL;
    }
    if (feed != NULL)
        feed->found |= is_new;
    if (!is_new)
        restart_full_reloads(machine);
    config_unref(config);
    sources_changed(machine);
    return feed != NULL;
}

static bool is_in_a_run(const struct machine *machine, const struct feed *feed)
{
    const struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (reload_covers(run->reload, slice_of(feed_name(feed))))
            return true;
    return false;
}

/* A file that goes before it has ever loaded leaves nothing that could be stale. */
static bool drop_unloaded_tables(struct machine *machine, const struct config *found)
{
    bool all = true;

    for (size_t i = machine->active->count; i-- > 0;) {
        struct feed *feed = machine->active->feeds[i];

        if (!feed->found || record_latest(&feed->slot->record) != NULL)
            continue;

        const struct table_config *table = config_table(found, slice_of(feed_name(feed)));
        if (table != NULL && table->file != NULL && strcmp(table->file, feed->options->file) == 0)
            continue;
        if (config_table(machine->config, slice_of(feed_name(feed))) != NULL)
            continue; /* a reload has asked for it since, and only another can take that back */
        if (is_in_a_run(machine, feed)) {
            all = false;
            continue;
        }
        if (machine->wanted != machine->active)
            plan_remove(machine->wanted, feed);
        plan_remove(machine->active, feed);
        sources_changed(machine);
    }
    return all;
}

/* The table's file has gone, and another has taken its name, as when c.csv becomes c.tsv. */
static bool change_file(struct machine *machine, struct feed *old, const struct table_config *table)
{
    if (is_in_a_run(machine, old))
        return false;

    struct config *config = config_of_table(machine->config, table);
    bool changed = config != NULL && plan_replace(machine->wanted, machine->active, old, config);
    config_unref(config);
    sources_changed(machine);
    return changed;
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
        else if (feed == NULL)
            whole &= add_table(machine, table);
        else if (feed->options->is_from_folder && !feed->is_added)
            whole &= change_file(machine, feed, table);
        else
            error_format(&failure, TWO_FILES_ONE_NAME ", and reload every table",
                         feed->options->file, table->file, table->name);
    }
    machine->changed |= strcmp(failure.text, machine->folders_error.text) != 0;
    machine->folders_error = failure;
    return whole;
}
