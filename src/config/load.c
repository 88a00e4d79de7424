#include <ctype.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/defaults.h"
#include "config/folders.h"
#include "config/layers.h"
#include "config/loading.h"
#include "source/drivers/drivers.h"

static void drop_listens(struct server_config *server, size_t service)
{
    size_t kept = 0;

    for (size_t i = 0; i < server->listen_count; i++)
        if (server->listens[i].service != service)
            server->listens[kept++] = server->listens[i];
    server->listen_count = kept;
}

struct variable {
    char name[48];
    const char *value; /* NULL if it is unset or empty */
};

/* The variable for tls-cert is PHFD_TLS_CERT. */
static struct variable variable_for(const char *option)
{
    struct variable variable;

    snprintf(variable.name, sizeof variable.name, "PHFD_%s", option);
    for (char *at = variable.name; *at != '\0'; at++)
        *at = (char)(*at == '-' ? '_' : toupper((unsigned char)*at));
    variable.value = getenv(variable.name);
    if (variable.value != NULL && *variable.value == '\0')
        variable.value = NULL;
    return variable;
}

static bool apply_option_variables(struct config *config, struct error *error)
{
    const struct option *option;
    bool good = true;

    for (size_t i = 0; (option = option_at(i)) != NULL; i++) {
        struct variable variable = variable_for(option->name);

        if (option->section == SECTION_SERVER && variable.value != NULL &&
            !option_set(option, &config->server, slice_of(variable.value), SLICE(""),
                        &config->strings, error))
            good = error_prefix(error, "$%s: ", variable.name);
    }
    return good;
}

/* A variable cannot be repeated, so it has commas between its addresses. */
static bool apply_listen_variables(struct config *config, service_list services,
                                   uint64_t *mentioned, struct error *error)
{
    for (size_t service = 0; services[service] != NULL; service++) {
        struct variable variable = variable_for(services[service]->name);

        if (variable.value == NULL)
            continue;
        drop_listens(&config->server, service);
        *mentioned |= UINT64_C(1) << service;
        for (struct slice rest = slice_of(variable.value); rest.len > 0;)
            if (!config_add_listen(config, service, slice_trim(slice_cut(&rest, ',')), SLICE(""),
                                   error))
                return error_prefix(error, "$%s: ", variable.name);
    }
    return true;
}

/*
 * For each protocol, addresses on the command line replace those that were mentioned before, and
 * either replaces the default address.
 */
static bool apply_listens(struct config *config, const struct arguments *arguments,
                          uint64_t mentioned, struct error *error)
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
        if (flagged || (mentioned >> service & 1) || default_address == NULL)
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
    bool is_layered = section == SECTION_TABLE && ((struct table_config *)values)->layers != NULL;

    for (size_t i = 0; i < arguments->setting_count; i++) {
        const struct setting *setting = &arguments->settings[i];
        const struct option *option = setting->target.option;

        if (option != NULL && option->section == section && !option_makes_tables(option) &&
            (option->is_for_any_table || option->is_for_layers == is_layered) &&
            !option_set(option, values, slice_of(setting->value), SLICE(""), &config->strings,
                        error))
            return false;
    }
    return true;
}

/* This is the name of the last folder that has no wildcard in its path. */
static struct file_name name_for_parts(const char *glob)
{
    struct path folder;
    char *slash;

    snprintf(folder.text, sizeof folder.text, "%.*s", (int)strcspn(glob, "*?["), glob);
    if ((slash = strrchr(folder.text, '/')) == NULL)
        return (struct file_name){""};
    *slash = '\0';
    return config_name_for(folder.text);
}

/*
 * Unless the name is given, it comes from the file's. A command may stand in for a file that is
 * empty.
 */
static bool add_file(struct config *config, const struct arguments *arguments,
                     const struct slice *name, const char *file, struct error *error)
{
    struct table_config source = {0};
    struct option_target target;

    options_reset(SECTION_TABLE, &source);
    if (!apply_settings(config, arguments, SECTION_TABLE, &source, error))
        return false;
    if ((*file != '\0' || source.source.command.text == NULL) &&
        (!option_find(SLICE("file"), SECTION_TABLE, NULL, &target, error) ||
         !option_set(target.option, &source, slice_of(file), SLICE(""), &config->strings, error)))
        return false;

    struct file_name own = source.file == NULL ? config_name_for(source.source.command.program)
                           : source_names_parts(source.file, &source.source)
                               ? name_for_parts(source.file)
                               : config_name_for(source.file);
    struct table_config *table =
        config_add_table(config, name != NULL ? *name : slice_of(own.text), error);
    if (table == NULL)
        return error_set(error, "%s: %s, with NAME=FILE",
                         source.file != NULL ? source.file : source.source.command.program,
                         error->text);
    memcpy(source.name, table->name, sizeof source.name);
    *table = source;
    return config_settle_source(table, error);
}

static bool add_folder(struct config *config, const struct arguments *arguments, struct slice path,
                       const char *glob, struct error *error)
{
    struct table_config *folder = config_add_folder(config, error);

    return folder != NULL &&
           option_set_glob(&folder->files, path, slice_of(glob), &config->strings, error) &&
           apply_settings(config, arguments, SECTION_TABLE, folder, error);
}

/* The word is NAME=FILE, a FILE, or a folder. */
static bool add_word(struct config *config, const struct arguments *arguments, const char *word,
                     struct error *error)
{
    const char *mark = strpbrk(word, "=/.");
    struct stat status;

    if (mark != NULL && *mark == '=')
        return add_file(config, arguments, &(struct slice){word, (size_t)(mark - word)}, mark + 1,
                        error);
    if (!is_url(slice_of(word)) && stat(word, &status) == 0 && S_ISDIR(status.st_mode))
        return add_folder(config, arguments, slice_of(word),
                          word[strlen(word) - 1] == '/' ? "*" : "/*", error);
    return add_file(config, arguments, NULL, word, error);
}

/*
 * The flag is --layers NAME=A,B. It makes one more table, and no other table flag applies to that.
 */
static bool add_layered(struct config *config, const struct arguments *arguments,
                        struct error *error)
{
    static char to_be_set[] = "";
    struct table_config flags = {.layers = to_be_set};

    options_reset(SECTION_TABLE, &flags);
    if (!apply_settings(config, arguments, SECTION_TABLE, &flags, error))
        return false;
    if (flags.layers == to_be_set)
        return (flags.except == NULL && flags.answer == 0) ||
               error_set(error, "--except and --answer need --layers NAME=A,B");

    char *equals = strchr(flags.layers, '=');
    struct slice name = equals != NULL ? slice_between(flags.layers, equals) : SLICE("layers");
    if (equals != NULL && equals[1] == '\0')
        return error_set(error, "--layers lists no tables; write NAME=A,B");

    struct table_config *table = config_add_table(config, name, error);
    if (table == NULL)
        return false;
    table->layers = equals != NULL ? equals + 1 : flags.layers;
    table->except = flags.except;
    table->answer = flags.answer;
    table->read_token_file = flags.read_token_file;
    table->publish = flags.publish;
    return config_make_layered(config, error);
}

static bool add_tables(struct config *config, const struct arguments *arguments,
                       struct error *error)
{
    if (arguments_give_only_command(arguments) && !add_file(config, arguments, NULL, "", error))
        return false;
    for (size_t i = 0; i < arguments->word_count; i++)
        if (!add_word(config, arguments, arguments->words[i], error))
            return false;
    for (size_t i = 0; i < arguments->setting_count; i++)
        if (setting_is_glob(&arguments->settings[i]) &&
            !add_folder(config, arguments, SLICE(""), arguments->settings[i].value, error))
            return false;
    return add_layered(config, arguments, error);
}

/* `needed` and `skipped` are as for config_read_included(). The folders are not listed yet. */
static bool read_all(struct config *config, const struct arguments *arguments, struct slice needed,
                     struct findings *skipped, struct error *error)
{
    const char *path = arguments->config_path;
    uint64_t mentioned = 0;

    return (path == NULL ||
            config_read_file(config, path, arguments->services, &mentioned, error)) &&
           add_tables(config, arguments, error) && apply_option_variables(config, error) &&
           apply_listen_variables(config, arguments->services, &mentioned, error) &&
           apply_listens(config, arguments, mentioned, error) &&
           apply_settings(config, arguments, SECTION_SERVER, &config->server, error) &&
           config_read_included(config, needed, skipped, error);
}

static bool assemble(struct config *config, const struct arguments *arguments, struct error *error)
{
    const char *path = arguments->config_path;

    if (!read_all(config, arguments, SLICE(""), NULL, error) ||
        !folders_list(config, config, error))
        return false;

    struct server_config *server = &config->server;
    gethostname(server->machine_name, sizeof server->machine_name - 1);
    return ((networks_parse(&server->trusted, server->trusted_proxies, &config->strings, error) ||
             error_prefix(error, "%s: ", "trusted-proxies")) &&
            config_check(config, arguments->services, error)) ||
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

struct config *config_load_for(const struct arguments *arguments,
                               const struct server_config *server, struct slice names,
                               struct findings *skipped, struct error *error)
{
    struct config *config = config_new(error);
    bool good = config != NULL && read_all(config, arguments, names, skipped, error);

    if (good && !folders_list(config, config, error))
        findings_warn(skipped, "%s", error->text);
    if (good)
        config->server = *server;
    while (good && names.len > 0) {
        const struct table_config *layered = config_layered(config, slice_word(&names));

        good = layered == NULL || layers_check_one(config, layered, error);
    }
    if (good) {
        error_clear(error);
        return config;
    }
    config_unref(config);
    return NULL;
}

void config_set_up_early_log(const struct arguments *arguments)
{
    struct config scratch = {0};
    struct error ignored;

    apply_option_variables(&scratch, &ignored);
    apply_settings(&scratch, arguments, SECTION_SERVER, &scratch.server, &ignored);
    config_set_up_log(&scratch.server);
    arena_free(&scratch.strings);
}

struct config *config_for_file(const struct arguments *arguments, const char *file,
                               struct error *error)
{
    struct config *config = config_new(error);

    if (config == NULL || add_file(config, arguments, &SLICE("table"),
                                   strcmp(file, "-") == 0 ? "/dev/stdin" : file, error))
        return config;
    config_unref(config);
    return NULL;
}
