#include <stdlib.h>

#include "config/options/options.h"
#include "phfd/modes.h"

static bool needs_quotes(struct slice word)
{
    for (size_t i = 0; i < word.len; i++)
        if (!is_table_name_byte(word.data[i]) && !slice_has(SLICE("./,:+@%="), word.data[i]))
            return true;
    return slice_starts(word, SLICE("=")); /* zsh expands that */
}

static void add_shell_word(struct buf *out, struct slice word)
{
    bool quoted = needs_quotes(word);

    buf_add(out, quoted ? SLICE(" '") : SLICE(" "));
    for (size_t i = 0; i < word.len; i++)
        buf_add(out, word.data[i] == '\'' ? SLICE("'\\''") : (struct slice){word.data + i, 1});
    buf_add(out, quoted ? SLICE("'") : SLICE(""));
}

static void add_flag(struct buf *out, const struct option *option, struct slice value)
{
    bool is_flag = option->kind == OPTION_FLAG;

    buf_printf(out, " --%s%s", is_flag && slice_equal(value, SLICE("no")) ? "no-" : "",
               option->name);
    if (!is_flag)
        add_shell_word(out, value);
}

static void add_setting(struct buf *out, const char *name, struct slice value)
{
    const char *quote = "";

    if (slice_has(value, ' ') || slice_has(value, '\t') || value.data[0] == '"' ||
        value.data[0] == '\'')
        quote = slice_has(value, '"') ? "'" : "\"";
    buf_printf(out, "%s = %s%.*s%s\n", name, quote, (int)value.len, value.data, quote);
}

void add_options(const struct table_config *table, bool as_flags, struct buf *out)
{
    struct table_config defaults = {
        .file = table->file,
        .source = {.url = table->source.url, .command.is_alone = table->source.command.is_alone}};
    struct buf value = {0};

    options_reset(SECTION_TABLE, &defaults);
    for (const struct option *option = NULL;
         (option = options_differ(SECTION_TABLE, table, &defaults, option)) != NULL;) {
        value.len = 0;
        option_format(option, table, &value);
        if (value.len > 0 && as_flags)
            add_flag(out, option, buf_slice(&value));
        else if (value.len > 0)
            add_setting(out, option->name, buf_slice(&value));
    }
    out->failed |= value.failed;
    buf_free(&value);
}

void suggest_table(const struct table_config *table, bool as_flags, struct buf *out)
{
    struct buf word = {0};

    if (!as_flags) {
        /* A relative path in a configuration starts at its folder, and this one starts here. */
        char *folder =
            table->file[0] != '/' && table->source.url == NULL ? realpath(".", NULL) : NULL;

        buf_printf(&word, "%s%s%s", folder != NULL ? folder : "", folder != NULL ? "/" : "",
                   table->file);
        buf_printf(out, "[table %s]\n", table->name);
        if (!word.failed && !table->source.command.is_alone)
            add_setting(out, "file", buf_slice(&word));
        add_options(table, false, out);
        free(folder);
    } else {
        buf_add(out, SLICE("phfd"));
        add_options(table, true, out);
        buf_printf(&word, "%s=%s", table->name, table->source.command.is_alone ? "" : table->file);
        add_shell_word(out, buf_slice(&word));
        buf_add_byte(out, '\n');
    }
    out->failed |= word.failed;
    buf_free(&word);
}
