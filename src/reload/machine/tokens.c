#include "reload/machine/tokens.h"

/* No token can be read from here, so a table that has this path is for the admin alone. */
#define UNKNOWN_TOKEN "/"

struct last_token {
    char table[MAX_TABLE_NAME + 1];
    const char *path;
};

static struct last_token *find_last(const struct machine *machine, const char *table)
{
    struct last_token *all = (void *)machine->last_tokens.data;

    for (size_t i = 0; i < machine->last_tokens.len / sizeof *all; i++)
        if (strcmp(all[i].table, table) == 0)
            return &all[i];
    return NULL;
}

static bool remember(struct machine *machine, const struct table_config *table)
{
    struct last_token *last =
        table->read_token_file != NULL ? find_last(machine, table->name) : NULL;

    if (table->read_token_file == NULL ||
        (last != NULL && strcmp(last->path, table->read_token_file) == 0))
        return true;

    const char *path = arena_strdup(&machine->token_paths, table->read_token_file);
    machine->last_tokens.failed = false;
    if (path == NULL ||
        (last == NULL && (last = buf_add_zeros(&machine->last_tokens, sizeof *last)) == NULL))
        return false;
    memcpy(last->table, table->name, sizeof last->table);
    last->path = path;
    return true;
}

bool tokens_remember(struct machine *machine, const struct plan *plan)
{
    bool good = true;

    for (size_t i = 0; i < plan->count; i++)
        good &= remember(machine, plan->feeds[i]->options);
    for (size_t i = 0; i < plan->config->layered_count; i++)
        good &= remember(machine, &plan->config->layered[i]);
    return good;
}

/* `wanted` is the table's token in the latest configuration, or NULL. */
static const char *token_of(const struct machine *machine, const struct table_config *table,
                            const char *wanted, bool was_read_under_one)
{
    if (wanted != NULL)
        return wanted;
    if (table->read_token_file == NULL && !was_read_under_one)
        return NULL;

    const struct last_token *last = find_last(machine, table->name);
    if (last != NULL)
        return last->path;
    return table->read_token_file != NULL ? table->read_token_file : UNKNOWN_TOKEN;
}

const char *token_of_feed(const struct machine *machine, const struct feed *feed,
                          const struct generation *data)
{
    const struct feed *latest = latest_feed(machine, feed);

    return token_of(machine, feed->options,
                    latest != NULL ? latest->options->read_token_file : NULL,
                    data != NULL && data->token_file != NULL);
}

const char *token_of_layered(const struct machine *machine, const struct table_config *table)
{
    const struct table_config *latest =
        config_layered(machine->wanted->config, slice_of(table->name));

    return token_of(machine, table, latest != NULL ? latest->read_token_file : NULL, false);
}
