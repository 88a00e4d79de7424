#include "config/layers.h"
#include "reload/machine/decisions.h"
#include "reload/machine/tokens.h"

static struct published_table *listed_tables(const struct machine *machine, size_t *count)
{
    *count = machine->published.len / sizeof(struct published_table);
    return (void *)machine->published.data;
}

static const struct published_table *find_listed(const struct machine *machine, const char *name)
{
    size_t count;
    const struct published_table *tables = listed_tables(machine, &count);

    for (size_t i = 0; i < count; i++)
        if (strcmp(tables[i].options->name, name) == 0)
            return &tables[i];
    return NULL;
}

static void list_table(struct machine *machine, struct published_table table)
{
    buf_add(&machine->published, (struct slice){(const char *)&table, sizeof table});
}

static const struct step *step_for(const struct run *run, const struct feed *feed)
{
    for (size_t i = 0; run != NULL && i < run->step_count; i++)
        if (run->steps[i].feed == feed)
            return &run->steps[i];
    return NULL;
}

/* The slot or the step goes on holding each generation, once the copy of the record has gone. */
static void list_feed(struct machine *machine, const struct feed *feed, const struct step *step)
{
    const struct table_config *options = feed->options;
    struct table_record record = record_copy(&feed->slot->record);

    if (step != NULL && step_installs(step))
        record_install(&record, step->loaded, step->difference);

    bool has_token = token_of_feed(machine, feed, record.current) != NULL;
    bool is_published = config_publishes_if(options, has_token);
    bool keeps_previous =
        is_published && options->keep_previous == CHOICE_YES &&
        config_publishes_if(options, token_of_feed(machine, feed, record.previous) != NULL);
    list_table(machine, (struct published_table){
                            options, record.current, keeps_previous ? record.previous : NULL,
                            is_published, has_token, options->keep_previous == CHOICE_YES});
    record_free(&record);
}

/* Tokens take effect before their configuration, so a member may have one that the table lacks. */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static void list_layered(struct machine *machine, const struct config *config,
                         const struct table_config *options)
{
    struct published_table table = {options, .is_published = true,
                                    .has_token = token_of_layered(machine, options) != NULL};
    struct layers layers;

    if (find_listed(machine, options->name) != NULL)
        return;
    layers_describe(options, &layers);
    for (size_t i = 0; i < layers.total; i++) {
        const struct table_config *inner = config_layered(config, slice_of(layers.members[i].name));

        if (inner != NULL)
            list_layered(machine, config, inner);

        const struct published_table *member = find_listed(machine, layers.members[i].name);
        if (member != NULL) {
            table.is_published &= member->is_published;
            table.has_token |= member->has_token;
            table.rollbacks += member->rollbacks;
        }
    }
    table.is_published &= config_publishes_if(options, table.has_token);
    list_table(machine, table);
}

static void list_all_layered(struct machine *machine, const struct config *config)
{
    for (size_t i = 0; i < config->layered_count; i++)
        list_layered(machine, config, &config->layered[i]);
}

/* A run that adds tables has a plan with only those. */
bool publication_order(struct machine *machine, const struct run *run, struct publish_order *order)
{
    const struct plan *added = run != NULL && run->additions != NULL ? run->plan : NULL;
    const struct plan *plan = run != NULL && added == NULL ? run->plan : machine->active;

    machine->published.len = 0;
    machine->published.failed = false;
    for (size_t i = 0; i < plan->count; i++)
        list_feed(machine, plan->feeds[i], step_for(run, plan->feeds[i]));
    for (size_t i = 0; added != NULL && i < added->count; i++)
        if (find_listed(machine, feed_name(added->feeds[i])) == NULL)
            list_feed(machine, added->feeds[i], step_for(run, added->feeds[i]));
    list_all_layered(machine, plan->config);
    if (added != NULL)
        list_all_layered(machine, added->config);
    order->tables = listed_tables(machine, &order->count);
    order->has_server_token = machine->config->server.token_file != NULL;
    return !machine->published.failed;
}

bool publication_is_owed(const struct machine *machine, const struct run *run)
{
    return machine->publish.enabled && run->staging != STAGED && !run->reload->dry_run;
}

/* A publication that is under way would remove what is staged, so the run waits for it to end. */
bool publication_stage(struct machine *machine, struct run *run, struct action *action)
{
    const struct mirror *publish = &machine->publish;

    if (run->staging == STAGING || (publish->ticket != 0 && publish->tried < publish->version))
        return false;
    if (publish->ticket != 0) {
        publication_staged(machine, run, &publish->error); /* it has timed out */
    } else if (!publication_order(machine, run, &action->publish)) {
        publication_staged(machine, run, &(struct error){.text = "out of memory"});
    } else {
        action->kind = ACTION_STAGE;
        action->ticket = run->ticket = ++machine->sequence;
        run->staging = STAGING;
        run->progress_at = machine->now;
    }
    return true;
}

/* No file is to blame for a failure, so all of them stay due, and `watch` and the polls rest. */
void publication_staged(struct machine *machine, struct run *run, const struct error *error)
{
    machine->changed |= error_is_set(error) || error_is_set(&machine->staging_error);
    machine->staging_error = *error;
    run->ticket = 0;
    run->staging = STAGED;
    if (error_is_set(error)) {
        backoff_extend(&machine->staging_retry, machine->now, 0);
        run_hold_back(machine, run, FAILED_PUBLISH, error);
    } else {
        machine->staging_retry = (struct backoff){0};
    }
}

void publication_forget_staging(struct machine *machine)
{
    struct run *run;

    LIST_EACH (run, &machine->runs, link) {
        run->ticket = run->staging == STAGING ? 0 : run->ticket;
        run->staging = NOT_STAGED;
    }
}
