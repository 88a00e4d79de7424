#include "config/config.h"

#include <ctype.h>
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

void config_unref(struct config *config)
{
    if (config == NULL || --config->refs > 0)
        return;
    arena_free(&config->strings);
    free(config->tables);
    free(config);
}

const struct table_config *config_table(const struct config *config, struct slice name)
{
    for (size_t i = 0; i < config->table_count; i++)
        if (slice_equal(name, slice_of(config->tables[i].name)))
            return &config->tables[i];
    return NULL;
}

bool is_table_name_byte(char c)
{
    return isalnum((unsigned char)c) || c == '_' || c == '-';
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
           (config_table(config, name) == NULL ||
            error_set(error, "two tables are named %s; rename one", QUOTED(name)));
}

struct table_config *config_add_table(struct config *config, struct slice name, struct error *error)
{
    if (!check_name(config, name, error))
        return NULL;

    struct table_config *tables =
        realloc(config->tables, (config->table_count + 1) * sizeof *tables);
    if (tables == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    config->tables = tables;

    struct table_config *table = &tables[config->table_count++];
    *table = (struct table_config){0};
    memcpy(table->name, name.data, name.len);
    options_reset(SECTION_TABLE, table);
    return table;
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
