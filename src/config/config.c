#include "config/config.h"

#include <ctype.h>
#include <stdlib.h>

#include "config/arguments.h"
#include "config/file.h"
#include "config/rules.h"

static struct config *config_new(struct error *error)
{
    struct config *config = calloc(1, sizeof *config);

    if (config == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    options_reset(SECTION_SERVER, &config->server);
    return config_hold(config);
}

struct config *config_hold(struct config *config)
{
    config->holders++;
    return config;
}

void config_drop(struct config *config)
{
    if (config == NULL || --config->holders > 0)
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

static bool is_name_byte(char c)
{
    return isalnum((unsigned char)c) || c == '_' || c == '-';
}

bool config_check_name(struct slice name, struct error *error)
{
    bool good = name.len > 0 && name.len <= MAX_TABLE_NAME;

    for (size_t i = 0; good && i < name.len; i++)
        good = is_name_byte(name.data[i]);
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

    if (slice_alike(text, SLICE("off")))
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

static void drop_listens(struct server_config *server, size_t service)
{
    size_t kept = 0;

    for (size_t i = 0; i < server->listen_count; i++)
        if (server->listens[i].service != service)
            server->listens[kept++] = server->listens[i];
    server->listen_count = kept;
}

/* A service's flags replace its lines in the file, and either replaces its default. */
static bool apply_listens(struct config *config, const struct arguments *arguments,
                          uint64_t in_file, struct error *error)
{
    struct server_config *server = &config->server;

    for (size_t service = 0; arguments->services[service] != NULL; service++) {
        const char *usual = arguments->services[service]->address;
        bool flagged = false;

        for (size_t i = 0; i < arguments->setting_count; i++) {
            const struct setting *setting = &arguments->settings[i];

            if (setting->meaning.option != NULL || setting->meaning.service != service)
                continue;
            if (!flagged)
                drop_listens(server, service);
            flagged = true;
            if (!config_add_listen(config, service, slice_of(setting->value), SLICE(""), error))
                return false;
        }
        if (flagged || (in_file >> service & 1) || usual == NULL)
            continue;
        if (!config_add_listen(config, service, slice_of(usual), SLICE(""), error))
            return false;
        server->listens[server->listen_count - 1].by_default = true;
    }
    return true;
}

static bool apply_settings(struct config *config, const struct arguments *arguments,
                           enum section section, void *values, struct error *error)
{
    for (size_t i = 0; i < arguments->setting_count; i++) {
        const struct setting *setting = &arguments->settings[i];
        const struct option *option = setting->meaning.option;

        if (option != NULL && option->section == section &&
            !option_set(option, values, slice_of(setting->value), SLICE(""), &config->strings,
                        error))
            return false;
    }
    return true;
}

static bool add_file(struct config *config, const struct arguments *arguments, struct slice name,
                     const char *file, struct error *error)
{
    struct table_config *table = config_add_table(config, name, error);
    struct meaning meaning;

    if (table == NULL)
        return error_set(error, "%s: %s, with NAME=FILE", file, error->text);
    return option_find(SLICE("file"), SECTION_TABLE, NULL, &meaning, error) &&
           option_set(meaning.option, table, slice_of(file), SLICE(""), &config->strings, error) &&
           apply_settings(config, arguments, SECTION_TABLE, table, error);
}

/* NAME=FILE; or FILE, which is named up to its first dot. */
static bool add_word(struct config *config, const struct arguments *arguments, const char *word,
                     struct error *error)
{
    const char *mark = strpbrk(word, "=/.");
    const char *at = strrchr(word, '/');
    char name[MAX_TABLE_NAME + 1];
    size_t len = 0;

    if (mark != NULL && *mark == '=')
        return add_file(config, arguments, slice_between(word, mark), mark + 1, error);
    at = at != NULL ? at + 1 : word;
    for (at += strspn(at, "."); *at != '\0' && *at != '.' && len < sizeof name; at++)
        if ((*at & 0xc0) != 0x80) /* one for each character of UTF-8 */
            name[len++] = (char)(is_name_byte(*at) ? *at : '_');
    return add_file(config, arguments, (struct slice){name, len}, word, error);
}

static bool assemble(struct config *config, const struct arguments *arguments, struct error *error)
{
    const char *path = arguments->config_path;
    uint64_t in_file = 0;

    if (path != NULL && !config_read_file(config, path, arguments->services, &in_file, error))
        return false;
    for (size_t i = 0; i < arguments->word_count; i++)
        if (!add_word(config, arguments, arguments->words[i], error))
            return false;
    if (!apply_listens(config, arguments, in_file, error) ||
        !apply_settings(config, arguments, SECTION_SERVER, &config->server, error))
        return false;
    return config_check(config, arguments->services, error) ||
           (path != NULL && error_prefix(error, "%s: ", path));
}

struct config *config_load(const struct arguments *arguments, struct error *error)
{
    struct config *config = config_new(error);

    if (config == NULL || assemble(config, arguments, error))
        return config;
    config_drop(config);
    return NULL;
}

struct config *config_for_file(const struct arguments *arguments, const char *file,
                               struct error *error)
{
    struct config *config = config_new(error);

    if (config == NULL || add_file(config, arguments, SLICE("table"), file, error))
        return config;
    config_drop(config);
    return NULL;
}
