#include "config/layers.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <unistd.h>

#include "config/loading.h"
#include "source/drivers/drivers.h"
#include "source/ini.h"
#include "source/parts/listing.h"
#include "source/sample.h"
#include "source/source.h"

struct ini_parser {
    struct config *config;
    struct slice folder;
    service_list services;
    uint64_t *mentioned; /* NULL in a file that is included */

    struct ini ini;

    enum section section; /* 0 before the first */
    struct table_config *table;
    unsigned section_line;
    unsigned set_on[MAX_OPTIONS];

    struct error *error;
};

static bool is_quote(char c)
{
    return c == '"' || c == '\'';
}

/*
 * Removes the quotes around a value and any comment after it. Unquoted text and paths cannot have a
 * comment, because # and ; may be part of them.
 */
static bool unquote(struct slice *value, bool is_text, struct error *error)
{
    struct slice rest = *value;

    if (rest.len > 1 && is_quote(rest.data[0])) {
        struct slice whole = rest;

        rest = slice_from(rest, 1);
        bool closed = slice_has(rest, whole.data[0]);
        if (is_url(rest))
            whole.len = strlen("'http"); /* what follows may be secret */
        *value = slice_cut(&rest, whole.data[0]);
        return (closed && ini_is_blank_or_comment(rest)) ||
               error_set(error,
                         "the quote in %s is never closed, or text follows it; quote the whole "
                         "value",
                         QUOTED(whole));
    }
    for (size_t i = 1; !is_text && i < value->len; i++)
        if (is_blank(value->data[i]) && ini_is_blank_or_comment(slice_from(*value, i)))
            value->len = i;
    return true;
}

/* A command has quotes of its own, as around the path of its program. */
static struct slice unquote_command(struct slice value, struct slice folder)
{
    struct slice inner = value;
    struct error ignored;
    char path[PATH_MAX];

    if (!unquote(&inner, true, &ignored))
        return value;
    snprintf(path, sizeof path, "%.*s%.*s", slice_starts(inner, SLICE("/")) ? 0 : (int)folder.len,
             folder.data, (int)inner.len, inner.data);
    return access(path, X_OK) == 0 ? value : inner;
}

static bool is_in_folder_section(const struct ini_parser *parser)
{
    return parser->section == SECTION_TABLE && parser->table->name[0] == '\0';
}

static bool finish_section(struct ini_parser *parser)
{
    const struct table_config *table = parser->table;
    unsigned number = parser->ini.number;

    if (parser->section != SECTION_TABLE)
        return true;
    parser->ini.number = parser->section_line;
    if (!layers_check_options(table, parser->error))
        return false;
    if (is_in_folder_section(parser) && table->files == NULL)
        return error_set(parser->error,
                         "[tables] has no files; add files = GLOB, such as lists/*.csv");
    if (!is_in_folder_section(parser) && table->layers == NULL &&
        !config_settle_source(parser->table, parser->error))
        return false;
    parser->ini.number = number;
    return table->layers == NULL || config_make_layered(parser->config, parser->error);
}

static bool begin_section(struct ini_parser *parser)
{
    struct slice title = parser->ini.name, after = parser->ini.value;
    struct slice name = title;
    struct slice kind = take_word(&name);

    if (!finish_section(parser))
        return false;
    if (!ini_is_blank_or_comment(after))
        return error_set(parser->error, "%s follows the section's name; give it a line of its own",
                         QUOTED(after));
    name = slice_trim(name);
    parser->section_line = parser->ini.number;
    if (slice_equal_nocase(title, SLICE("server"))) {
        parser->section = SECTION_SERVER;
        return parser->mentioned != NULL ||
               error_set(parser->error,
                         "an included file has only tables; move [server] to the main one");
    }
    if (slice_equal_nocase(title, SLICE("tables"))) {
        parser->section = SECTION_TABLE;
        return (parser->table = config_add_folder(parser->config, parser->error)) != NULL;
    }
    if (!slice_equal_nocase(kind, SLICE("table")))
        return error_set(
            parser->error,
            "unknown section %s; use [server] or [table NAME], or [tables] for a folder",
            QUOTED(title));
    parser->section = SECTION_TABLE;
    return unquote(&name, true, parser->error) &&
           (parser->table = config_add_table(parser->config, name, parser->error)) != NULL;
}

static bool set_option(struct ini_parser *parser, const struct option *option, struct slice value)
{
    unsigned *set_on = &parser->set_on[option_number(option)];
    bool is_table = parser->section == SECTION_TABLE;

    if (*set_on > (is_table ? parser->section_line : 0))
        return error_set(parser->error, "%s is set on line %u already; remove one", option->name,
                         *set_on);
    if (is_in_folder_section(parser) ? option->kind == OPTION_SOURCE : option_makes_tables(option))
        return error_set(
            parser->error,
            "%s does not belong here; [table NAME] takes file, and [tables] takes files",
            option->name);
    *set_on = parser->ini.number;
    if (option->kind == OPTION_COMMAND)
        value = unquote_command(value, parser->folder);
    return (option->kind == OPTION_COMMAND ||
            unquote(&value, option->kind <= OPTION_GLOB, parser->error)) &&
           option_set(option, is_table ? (void *)parser->table : &parser->config->server, value,
                      parser->folder, &parser->config->strings, parser->error);
}

static bool take_setting(struct ini_parser *parser)
{
    struct slice name = parser->ini.name, value = parser->ini.value;
    struct option_target target;

    if (parser->section == 0)
        return error_set(parser->error,
                         "%s is in no section; put [server] or [table NAME] above it",
                         QUOTED(name));
    if (!option_find(name, parser->section, parser->services, &target, parser->error))
        return false;
    if (target.option != NULL)
        return set_option(parser, target.option, value);
    *parser->mentioned |= UINT64_C(1) << target.service;
    return unquote(&value, false, parser->error) &&
           config_add_listen(parser->config, target.service, value, parser->folder, parser->error);
}

static bool parse(struct ini_parser *parser, struct slice text)
{
    struct ini *ini = &parser->ini;

    for (ini->rest = text; ini_next(ini);) {
        if (ini->kind == INI_UNREADABLE)
            return error_set(parser->error, "cannot read %s; write name = value, or [section]",
                             QUOTED(ini->line));
        if (!(ini->kind == INI_SECTION ? begin_section : take_setting)(parser))
            return false;
    }
    return finish_section(parser);
}

bool config_read_file(struct config *config, const char *path, service_list services,
                      uint64_t *mentioned, struct error *error)
{
    const char *slash = strrchr(path, '/');
    struct buf text = {0};
    struct ini_parser parser = {
        .config = config,
        .folder = slice_between(path, slash != NULL ? slash + 1 : path),
        .services = services,
        .mentioned = mentioned,
        .error = error,
    };
    bool read = source_read_text(path, &text, error) &&
                (parse(&parser, buf_slice(&text)) ||
                 error_prefix(error, "%s:%u: ", path, parser.ini.number));

    buf_free(&text);
    return read;
}

/* It goes by the look of each line, since the file cannot be parsed. */
static bool has_section_of(const char *path, struct slice names)
{
    struct buf text = {0};
    bool has = false;

    (void)source_read_text(path, &text, &(struct error){0});
    for (struct ini ini = {.rest = buf_slice(&text)}; !has && ini_next(&ini);) {
        take_word(&ini.name);
        for (struct slice each = names; ini.line.data[0] == '[' && each.len > 0;)
            has |= slice_equal(slice_word(&each), slice_trim(ini.name));
    }
    buf_free(&text);
    return has;
}

static bool include_file(struct config *config, const char *path, struct slice needed,
                         struct findings *skipped, struct error *error)
{
    size_t tables = config->table_count, folders = config->folder_count,
           layered = config->layered_count;

    if (is_scrap(path))
        return true;
    config->has_included = true;
    if (config_read_file(config, path, NULL, NULL, error)) {
        while (tables < config->table_count)
            config->tables[tables++].is_included = true;
        while (folders < config->folder_count)
            config->folders[folders++].is_included = true;
        return true;
    }
    config->table_count = tables;
    config->folder_count = folders;
    config->layered_count = layered;
    if (skipped == NULL || has_section_of(path, needed))
        return false;
    findings_warn(skipped, "%s", error->text);
    return true;
}

/* A folder that cannot be listed may only be unmounted, and must not remove all its tables. */
bool config_read_included(struct config *config, struct slice needed, struct findings *skipped,
                          struct error *error)
{
    const char *pattern = config->server.include;
    glob_t matches = {0};

    if (pattern == NULL)
        return true;

    int result = glob(pattern, GLOB_ERR, NULL, &matches);
    bool good = result == 0 || (result == GLOB_NOMATCH && strpbrk(pattern, "*?[") != NULL) ||
                error_set(error, "%s: cannot include this: %s; check the path and its permissions",
                          pattern, strerror(result == GLOB_NOMATCH ? ENOENT : errno));
    for (size_t i = 0; good && i < matches.gl_pathc; i++)
        good = include_file(config, matches.gl_pathv[i], needed, skipped, error);
    globfree(&matches);
    return good;
}
