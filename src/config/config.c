#include "config/config.h"

#include <stdlib.h>

struct config *config_new(struct error *error)
{
    struct config *config = calloc(1, sizeof *config);

    if (config == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    options_reset(SECTION_SERVER, &config->server);
    return config_ref(config);
}

struct config *config_ref(struct config *config)
{
    config->refs++;
    return config;
}

/* NOLINTNEXTLINE(misc-no-recursion): a parent has no parent */
void config_unref(struct config *config)
{
    if (config == NULL || --config->refs > 0)
        return;
    arena_free(&config->strings);
    config_unref(config->parent);
    free(config->folders);
    free(config->layered);
    free(config->tables);
    index_free(&config->by_name);
    free(config);
}

const struct table_config *config_table(const struct config *config, struct slice name)
{
    uint64_t hash = hash_bytes(name, 0);

    EACH_CANDIDATE (i, &config->by_name, hash, config->table_count)
        if (slice_equal(name, slice_of(config->tables[i].name)))
            return &config->tables[i];
    return NULL;
}

const struct table_config *config_layered(const struct config *config, struct slice name)
{
    for (size_t i = 0; i < config->layered_count; i++)
        if (slice_equal(name, slice_of(config->layered[i].name)))
            return &config->layered[i];
    return NULL;
}

struct file_name config_name_for(const char *path)
{
    const char *at = strrchr(path, '/');
    struct file_name name = {""};
    size_t len = 0;

    at = at != NULL ? at + 1 : path;
    for (at += strspn(at, "."); *at != '\0' && *at != '.' && len <= MAX_TABLE_NAME; at++)
        if ((*at & 0xc0) != 0x80) /* a character of several bytes becomes one underscore */
            name.text[len++] = (char)(is_table_name_byte(*at) ? *at : '_');
    return name;
}

bool config_check_name(struct slice name, struct error *error)
{
    bool good = name.len > 0 && name.len <= MAX_TABLE_NAME;

    for (size_t i = 0; good && i < name.len; i++)
        good = is_table_name_byte(name.data[i]);
    return good || error_set(error, "%s cannot name a table; use 1 to %d of A-Z a-z 0-9 _ -",
                             QUOTED(name), MAX_TABLE_NAME);
}

static bool check_name(const struct config *config, struct slice name, struct error *error)
{
    return config_check_name(name, error) &&
           (!config_has_table(config, name) ||
            error_set(error, "two tables are named %s; rename one", QUOTED(name)));
}

static struct table_config *append(struct table_config **list, size_t *count, struct error *error)
{
    struct table_config *longer = realloc(*list, (*count + 1) * sizeof *longer);

    if (longer == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    *list = longer;

    struct table_config *table = &longer[(*count)++];
    *table = (struct table_config){0};
    options_reset(SECTION_TABLE, table);
    return table;
}

struct table_config *config_add_table(struct config *config, struct slice name, struct error *error)
{
    struct table_config *table = check_name(config, name, error)
                                     ? append(&config->tables, &config->table_count, error)
                                     : NULL;

    if (table != NULL) {
        memcpy(table->name, name.data, name.len);
        index_add(&config->by_name, config->table_count - 1, hash_bytes(name, 0));
    }
    return table;
}

struct table_config *config_add_folder(struct config *config, struct error *error)
{
    return append(&config->folders, &config->folder_count, error);
}

bool config_settle_source(struct table_config *table, struct error *error)
{
    if (table->file != NULL)
        return true;
    if (table->source.command.text == NULL)
        return error_set(error, "table %s has no file; add file = PATH", table->name);
    table->source.command.is_alone = true;
    table->file = table->source.command.program;
    return !table->source.command.takes_file ||
           error_set(error, "the command of table %s has {}, but there is no file; add file = PATH",
                     table->name);
}

bool config_make_layered(struct config *config, struct error *error)
{
    struct table_config *table = append(&config->layered, &config->layered_count, error);

    if (table != NULL)
        *table = config->tables[--config->table_count];
    return table != NULL;
}

bool config_copy_layered(struct config *config, const struct table_config *table)
{
    struct error ignored;
    struct table_config *copy = append(&config->layered, &config->layered_count, &ignored);

    if (copy == NULL)
        return false;
    *copy = *table;

    char **strings[] = {&copy->layers, &copy->except, &copy->read_token_file};
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        if (*strings[i] != NULL &&
            (*strings[i] = arena_strdup(&config->strings, *strings[i])) == NULL)
            return false;
    return true;
}

struct config *config_of_table(struct config *parent, const struct table_config *table)
{
    size_t size = strlen(table->file) + 1;
    struct config *config = calloc(1, sizeof *config);

    if (config == NULL || (config->tables = malloc(sizeof *table + size)) == NULL) {
        free(config);
        return NULL;
    }
    config->tables[config->table_count++] = *table;
    config->tables->file = memcpy(config->tables + 1, table->file, size);
    config->parent = config_ref(parent);
    return config_ref(config);
}

bool config_add_listen(struct config *config, size_t service, struct slice text,
                       struct slice folder, struct error *error)
{
    struct server_config *server = &config->server;
    struct listen listen = {.service = service};

    if (slice_equal_nocase(text, SLICE("off")))
        return true;
    if (server->listen_count == MAX_LISTENERS)
        return error_set(error, "there are more than %d listeners; remove some", MAX_LISTENERS);
    if (!address_parse(&listen.address, text, error))
        return false;
    if (listen.address.is_unix && listen.address.host[0] != '/') {
        char whole[2 * sizeof listen.address.host];

        snprintf(whole, sizeof whole, "unix:%.*s%s", (int)folder.len, folder.data,
                 listen.address.host);
        if (!address_parse(&listen.address, slice_of(whole), error))
            return false;
    }
    server->listens[server->listen_count++] = listen;
    return true;
}
