#include "reload/machine/inspect.h"

#include "reload/machine/tokens.h"

bool machine_is_ready(const struct machine *machine)
{
    return machine->ready;
}

bool machine_is_busy(const struct machine *machine)
{
    return machine->runs.first != NULL;
}

static const struct error *set_or_null(const struct error *error)
{
    return error_is_set(error) ? error : NULL;
}

const char *machine_layered_token_file(const struct machine *machine,
                                       const struct table_config *table)
{
    return token_of_layered(machine, table);
}

size_t machine_table_count(const struct machine *machine)
{
    return machine->ready ? machine->active->count : 0;
}

struct table_status machine_table(const struct machine *machine, size_t number)
{
    const struct feed *feed = machine->active->feeds[number];
    const struct feed *latest = latest_feed(machine, feed);
    const struct error *error =
        set_or_null(latest != NULL && error_is_set(&latest->error) ? &latest->error : &feed->error);

    struct table_status status = {
        .options = feed->options,
        .record = &feed->slot->record,
        .number = feed->slot->number,
        .error = error,
        .token_file = token_of_feed(machine, feed, feed->slot->record.current),
        .is_own_error = error != NULL,
        .stale = error != NULL && feed->slot->record.current != NULL,
        .hidden = feed->found && error == NULL && feed->slot->record.current == NULL,
    };
    if (error == NULL)
        status.error = error_is_set(&machine->config_error) ? &machine->config_error
                                                            : set_or_null(&machine->secrets_error);
    return status;
}

const struct config *machine_layered_tables(const struct machine *machine)
{
    return machine->ready ? machine->active->config : NULL;
}

void machine_list_failures(const struct machine *machine, struct findings *failures)
{
    const struct plan *active = machine->active;
    const struct plan *wanted = machine->wanted;

    if (error_is_set(&machine->config_error))
        failures_add(failures, FAILED_CONFIG, &machine->config_error);
    if (error_is_set(&machine->secrets_error))
        failures_add(failures, FAILED_SECRETS, &machine->secrets_error);
    if (error_is_set(&machine->folders_error))
        failures_add(failures, FAILED_FOLDERS, &machine->folders_error);
    if (error_is_set(&machine->staging_error))
        failures_add(failures, FAILED_PUBLISH, &machine->staging_error);
    else if (error_is_set(&machine->publish.error))
        failures_add(failures, FAILED_PUBLISH, &machine->publish.error);
    for (size_t i = 0; i < active->count; i++)
        if (error_is_set(&active->feeds[i]->error))
            failures_add(failures, feed_name(active->feeds[i]), &active->feeds[i]->error);
    for (size_t i = 0; wanted != active && i < wanted->count; i++) {
        const struct feed *feed = wanted->feeds[i];

        if (error_is_set(&feed->error) && plan_find(active, slice_of(feed_name(feed))) != feed)
            failures_add(failures, feed_name(feed), &feed->error);
    }
}

struct save_status machine_save_status(const struct machine *machine)
{
    return (struct save_status){machine->ready && machine->save.written == machine->save.version,
                                set_or_null(&machine->save.error)};
}
