/*
 * inih tells comments, sections and names apart. Left to itself it would also cut lines at 200
 * bytes, join indented ones, drop what follows " ;" and pass over empty sections; so it is fed
 * trimmed lines, and titles and values are taken from the whole line.
 */
#include "config/file.h"

#include <ini.h>

struct reading {
    struct config *config;
    const char *path;
    struct slice folder;
    service_list services;
    uint64_t *mentioned;

    struct slice rest, line;
    unsigned number;
    bool announce; /* the line opens a section, and the handler has yet to hear of it */

    enum section section; /* 0 before the first */
    struct table_config *table;
    unsigned section_line;
    unsigned set_on[MAX_OPTIONS];

    bool failed;
    struct error *error;
};

static bool is_remark(struct slice text)
{
    text = slice_trim_left(text);
    return text.len == 0 || text.data[0] == '#' || text.data[0] == ';';
}

/* inih would take a form feed for indentation, and a NUL for the end of the line. */
static bool is_readable(struct slice line)
{
    for (size_t i = 0; i < line.len; i++)
        if ((unsigned char)line.data[i] < ' ' && line.data[i] != '\t')
            return false;
    return slice_has(line, line.data[0] == '[' ? ']' : '=') || slice_has(line, ':');
}

static char *feed_line(char *out, int size, void *context)
{
    struct reading *reading = context;
    struct slice line = SLICE("=");

    if (reading->failed || (reading->rest.len == 0 && !reading->announce))
        return NULL;
    if (reading->announce) {
        reading->announce = false;
    } else {
        line = reading->line = slice_trim(slice_cut(&reading->rest, '\n'));
        reading->number++;
        reading->announce = slice_starts(line, SLICE("["));
        if (!is_remark(line) && !is_readable(line)) {
            error_format(reading->error, "cannot read %s; write name = value, or [section]",
                         QUOTED(line));
            reading->failed = true;
            return NULL;
        }
    }
    snprintf(out, (size_t)size, "%.*s", (int)LESSER(line.len, (size_t)size - 3), line.data);
    return out;
}

static bool is_quote(char c)
{
    return c == '"' || c == '\'';
}

/* A comment may follow a quoted value, or a word. In bare text, # and ; are data. */
static bool unwrap(struct slice *value, bool is_text, struct error *error)
{
    struct slice rest = *value;

    if (rest.len > 1 && is_quote(rest.data[0])) {
        struct slice whole = rest;

        rest = slice_from(rest, 1);
        bool closed = slice_has(rest, whole.data[0]);
        *value = slice_cut(&rest, whole.data[0]);
        return (closed && is_remark(rest)) ||
               error_set(error,
                         "the quote in %s is never closed, or text follows it; quote the whole "
                         "value",
                         QUOTED(whole));
    }
    for (size_t i = 1; !is_text && i < value->len; i++)
        if (is_blank(value->data[i]) && is_remark(slice_from(*value, i)))
            value->len = i;
    return true;
}

static bool finish_section(struct reading *reading)
{
    if (reading->section != SECTION_TABLE || reading->table->file != NULL)
        return true;
    reading->number = reading->section_line;
    return error_set(reading->error, "table %s has no file; add file = PATH", reading->table->name);
}

static bool begin_section(struct reading *reading)
{
    struct slice after = slice_from(reading->line, 1);
    struct slice title = slice_trim(slice_cut(&after, ']'));
    struct slice name = title;
    size_t len = 0;

    if (!finish_section(reading))
        return false;
    if (!is_remark(after))
        return error_set(reading->error, "%s follows the section's name; give it a line of its own",
                         QUOTED(slice_trim(after)));
    while (len < title.len && !is_blank(title.data[len]))
        len++;
    name = slice_trim(slice_from(name, len));
    reading->section_line = reading->number;
    if (slice_alike(title, SLICE("server"))) {
        reading->section = SECTION_SERVER;
        return true;
    }
    if (!slice_alike((struct slice){title.data, len}, SLICE("table")))
        return error_set(reading->error, "unknown section %s; use [server] or [table NAME]",
                         QUOTED(title));
    reading->section = SECTION_TABLE;
    return unwrap(&name, true, reading->error) &&
           (reading->table = config_add_table(reading->config, name, reading->error)) != NULL;
}

static bool set_option(struct reading *reading, const struct option *option, struct slice value)
{
    unsigned *set_on = &reading->set_on[option_number(option)];
    bool is_table = reading->section == SECTION_TABLE;

    if (*set_on > (is_table ? reading->section_line : 0))
        return error_set(reading->error, "%s is set on line %u already; remove one", option->name,
                         *set_on);
    *set_on = reading->number;
    return unwrap(&value, option->kind == OPTION_TEXT || option->kind == OPTION_PATH,
                  reading->error) &&
           option_set(option, is_table ? (void *)reading->table : &reading->config->server, value,
                      reading->folder, &reading->config->strings, reading->error);
}

static bool take_setting(struct reading *reading, struct slice name)
{
    struct slice value = slice_trim(slice_from(reading->line, name.len));
    struct meaning meaning;

    value = slice_trim(slice_from(value, value.len > 0)); /* past the = or : */
    if (reading->section == 0)
        return error_set(reading->error,
                         "%s is in no section; put [server] or [table NAME] above it",
                         QUOTED(name));
    if (!option_find(name, reading->section, reading->services, &meaning, reading->error))
        return false;
    if (meaning.option != NULL)
        return set_option(reading, meaning.option, value);
    *reading->mentioned |= UINT64_C(1) << meaning.service;
    return unwrap(&value, false, reading->error) &&
           config_add_listen(reading->config, meaning.service, value, reading->folder,
                             reading->error);
}

static int handle(void *context, const char *section, const char *name, const char *value)
{
    struct reading *reading = context;

    (void)section;
    (void)value;
    reading->failed =
        !(slice_starts(reading->line, SLICE("[")) ? begin_section(reading)
                                                  : take_setting(reading, slice_of(name)));
    return !reading->failed;
}

/* inih counts the lines that we slipped in. */
static unsigned our_line(struct slice text, int theirs)
{
    unsigned number = 0;

    for (; theirs > 0; number++)
        theirs -= 1 + slice_starts(slice_trim(slice_cut(&text, '\n')), SLICE("["));
    return number;
}

static bool parse(struct reading *reading, struct slice text)
{
    reading->rest = text;

    int bad_line = ini_parse_stream(feed_line, reading, handle, reading);
    if (bad_line < 0)
        return error_no_memory(reading->error);
    if (bad_line > 0 && (!reading->failed || our_line(text, bad_line) < reading->number)) {
        reading->number = our_line(text, bad_line);
        return error_set(reading->error, "cannot read this line; write name = value, or [section]");
    }
    return !reading->failed && finish_section(reading);
}

bool config_read_file(struct config *config, const char *path, service_list services,
                      uint64_t *mentioned, struct error *error)
{
    const char *slash = strrchr(path, '/');
    struct buf text = {0};
    struct reading reading = {
        .config = config,
        .path = path,
        .folder = slice_between(path, slash != NULL ? slash + 1 : path),
        .services = services,
        .mentioned = mentioned,
        .error = error,
    };
    bool read =
        source_read_text(path, &text, error) &&
        (parse(&reading, buf_slice(&text)) || error_prefix(error, "%s:%u: ", path, reading.number));

    buf_free(&text);
    return read;
}
