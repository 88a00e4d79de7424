#include "config/load.h"

#include "config/file.h"
#include "config/rules.h"

static void drop_listens(struct server_config *server, size_t service)
{
    size_t kept = 0;

    for (size_t i = 0; i < server->listen_count; i++)
        if (server->listens[i].service != service)
            server->listens[kept++] = server->listens[i];
    server->listen_count = kept;
}

/*
 * For each protocol, addresses on the command line replace those in the file, and either replaces
 * the default address.
 */
static bool apply_listens(struct config *config, const struct arguments *arguments,
                          uint64_t in_file, struct error *error)
{
    struct server_config *server = &config->server;

    for (size_t service = 0; arguments->services[service] != NULL; service++) {
        const char *default_address = arguments->services[service]->address;
        bool flagged = false;

        for (size_t i = 0; i < arguments->setting_count; i++) {
            const struct setting *setting = &arguments->settings[i];

            if (setting->target.option != NULL || setting->target.service != service)
                continue;
            if (!flagged)
                drop_listens(server, service);
            flagged = true;
            if (!config_add_listen(config, service, slice_of(setting->value), SLICE(""), error))
                return false;
        }
        if (flagged || (in_file >> service & 1) || default_address == NULL)
            continue;
        if (!config_add_listen(config, service, slice_of(default_address), SLICE(""), error))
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
        const struct option *option = setting->target.option;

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
    struct option_target target;

    if (table == NULL)
        return error_set(error, "%s: %s, with NAME=FILE", file, error->text);
    return option_find(SLICE("file"), SECTION_TABLE, NULL, &target, error) &&
           option_set(target.option, table, slice_of(file), SLICE(""), &config->strings, error) &&
           apply_settings(config, arguments, SECTION_TABLE, table, error);
}

/* The word is NAME=FILE, or a FILE whose name up to the first dot names the table. */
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
        if ((*at & 0xc0) != 0x80) /* a character of several bytes becomes one underscore */
            name[len++] = (char)(is_table_name_byte(*at) ? *at : '_');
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
    config_unref(config);
    return NULL;
}

struct config *config_for_file(const struct arguments *arguments, const char *file,
                               struct error *error)
{
    struct config *config = config_new(error);

    if (config == NULL || add_file(config, arguments, SLICE("table"), file, error))
        return config;
    config_unref(config);
    return NULL;
}
