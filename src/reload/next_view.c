#include "catalog/layered_tables.h"
#include "reload/jobs/jobs.h"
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
    entry->rolled_back = record->rolled_back;
    entry->stale = status.stale;
    entry->is_own_error = status.is_own_error;
    if (record->previous != NULL)
        view->previous_bytes += record->previous->info.bytes;
    if (record->previous != NULL && record->current != NULL)
        view->previous_bytes -= table_shared_bytes(record->previous->table, record->current->table);
    return view_guard(view, entry, status.token_file) && copy_error(&entry->error, status.error);
}

static bool add_errors(struct view *view, const struct machine *machine)
{
    struct save_status save = machine_save_status(machine);
    struct findings failures = {0};
    struct error summary;

    machine_list_failures(machine, &failures);
    failures_summarize(&failures, &summary);
    view->state_dir.saved = save.saved;

    bool added = !failures.failed && copy_error(&view->error, &summary) &&
                 copy_error(&view->state_dir.error, save.error);
    findings_free(&failures);
    return added;
}

/*
 * The configuration has been checked for a layered table that shows what its readers may not read.
 * But tokens take effect before a new configuration's tables do, so such a table can exist for a
 * while. It is then closed. A view has each layered table after its members.
 */
static bool add_layered(struct view *view, const struct view *before,
                        const struct loader_context *context, const struct config *config)
{
    size_t first = view->count;

    if (!view_add_layered(view, before, config, context->workers))
        return false;
    for (struct table_entry *entry = view->tables + first; entry < view->tables + view->count;
         entry++) {
        const struct table_config *table = config_layered(config, entry->name);

        if (!view_guard(view, entry, machine_layered_token_file(context->machine, table)))
            return false;
        for (size_t i = 0; i < entry->layers->total; i++) {
            const struct table_entry *member =
                view_find(view, slice_of(entry->layers->members[i].name));

            if (member != NULL && member->circle != entry->circle &&
                (member->circle != CIRCLE_OPEN || view->tokens.read.len > 0))
                entry->circle = CIRCLE_CLOSED;
        }
    }
    return true;
}

/* A table of the same name may come again, and must not go back to a lower number. */
static void note_used_numbers(struct view *view, const struct view *before)
{
    for (size_t i = 0; before != NULL && i < before->count; i++)
        if (view_find(view, before->tables[i].name) == NULL)
            view->used_numbers = MAX(view->used_numbers, before->tables[i].number);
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
    view->shard = context->shard;
    view->default_table = context->first_config->server.default_table;
    view->state_dir.enabled = context->state_dir != NULL;
    if (view->state_dir.enabled)
        view->used_numbers =
            before != NULL ? before->used_numbers : state_dir_highest_number(context->state_dir);

    bool whole = tokens_copy(&view->tokens, &context->tokens) && add_errors(view, machine);
    for (size_t i = 0; whole && i < machine_table_count(machine); i++)
        whole = add_table(view, before, machine_table(machine, i), context->workers);
    if (!whole || (config != NULL && !add_layered(view, before, context, config))) {
        view_free(view);
        return NULL;
    }
    if (view->state_dir.enabled)
        note_used_numbers(view, before);
    return view;
}
