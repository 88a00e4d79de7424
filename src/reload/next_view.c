#include "reload/next_view.h"

#include "catalog/layers.h"
#include "reload/machine/inspect.h"

static bool copy_error(char **copy, const struct error *error)
{
    return error == NULL || !error_is_set(error) || (*copy = strdup(error->text)) != NULL;
}

static bool add_table(struct view *view, const struct view *before, struct table_status status,
                      size_t workers)
{
    const struct table_record *record = status.record;

    if (status.hidden)
        return true;

    struct table_entry *entry = view_add(view, before, record->name, record->current, workers);
    if (entry == NULL)
        return false;
    entry->number = status.number;
    entry->can_roll_back = record->previous != NULL && !generation_is_damaged(record->previous);
    entry->stale = status.stale;
    if (record->previous != NULL)
        view->previous_bytes += record->previous->info.bytes;
    if (record->previous != NULL && record->current != NULL)
        view->previous_bytes -= table_shared_bytes(record->previous->table, record->current->table);
    return copy_error(&entry->error, status.error);
}

static bool add_errors(struct view *view, const struct machine *machine)
{
    struct save_status save = machine_save_status(machine);
    struct buf failures = {0};
    struct error summary;

    machine_list_failures(machine, &failures);
    failures_summarize(&failures, &summary);
    view->state_dir.saved = save.saved;

    bool added = !failures.failed && copy_error(&view->error, &summary) &&
                 copy_error(&view->state_dir.error, save.error);
    buf_free(&failures);
    return added;
}

struct view *next_view(const struct loader_context *context, const struct view *before)
{
    const struct machine *machine = context->machine;
    const struct config *config = machine_layered_tables(machine);
    struct view *view =
        view_new(machine_table_count(machine) + (config != NULL ? config->layered_count : 0));

    if (view == NULL)
        return NULL;
    view->serial = before != NULL ? before->serial + 1 : 0;
    view->ready = machine_is_ready(machine);
    view->read_token = context->read_token;
    view->admin_token = context->admin_token;
    view->shard = context->shard;
    view->default_table = context->first_config->server.default_table;
    view->state_dir.enabled = context->state_dir != NULL;

    bool whole = add_errors(view, machine);
    for (size_t i = 0; whole && i < machine_table_count(machine); i++)
        whole = add_table(view, before, machine_table(machine, i), context->workers);
    if (whole && (config == NULL || view_add_layered(view, before, config, context->workers)))
        return view;
    view_free(view);
    return NULL;
}
