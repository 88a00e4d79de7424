#include "config/options/effects.h"

#include "config/options/values.h"

static bool lists(const char *words, const char *word)
{
    return slice_is_one_of(slice_of(word), words);
}

static void add_list(struct buf *out, const char *words)
{
    for (struct slice rest = slice_of(words); rest.len > 0;) {
        buf_add(out, slice_word(&rest));
        if (rest.len > 0)
            buf_add(out, slice_has(rest, ' ') ? SLICE(", ") : SLICE(" and "));
    }
}

static void warn(const struct option *option, const char *what, const char *name,
                 const char *applies_to, struct buf *warnings)
{
    buf_printf(warnings, "%s has no effect with %s = %s", option->name, what, name);
    if (applies_to != NULL) {
        buf_add(warnings, SLICE(", as it is for "));
        add_list(warnings, applies_to);
    }
    buf_printf(warnings, "; remove it, or set %s\n", what);
}

static const char *complaint_for(enum source_trait missing)
{
    switch (missing) {
    case SOURCE_URL:
        return "a file, as it is for a URL";
    case SOURCE_POLLED:
        return "a file, as it is for a URL or for a command without a file";
    case SOURCE_SPOOLED:
        return "a file, as it is for a URL, a command or an archive";
    case SOURCE_PARTS:
        return "one file, as it is for a folder or a glob";
    case SOURCE_ARCHIVE:
        break;
    }
    return "this file, as it is for a zip or tar archive";
}

static unsigned traits_of(const struct table_config *table, unsigned found)
{
    return found | source_traits(&table->source) | (found & SOURCE_ARCHIVE ? SOURCE_SPOOLED : 0);
}

void warn_of_idle_options(const struct table_config *table, const char *format, const char *match,
                          unsigned found, struct buf *warnings)
{
    struct table_config defaults = {0};

    options_reset(SECTION_TABLE, &defaults);
    for (const struct option *option = NULL;
         (option = options_differ(SECTION_TABLE, table, &defaults, option)) != NULL;) {
        const struct option_scope *scope = &option->scope;

        if (scope->needs & ~traits_of(table, found))
            buf_printf(warnings, "%s has no effect on %s; remove it\n", option->name,
                       complaint_for(scope->needs));
        else if ((scope->formats != NULL && !lists(scope->formats, format)) ||
                 (scope->other_formats != NULL && lists(scope->other_formats, format)))
            warn(option, "format", format, scope->formats, warnings);
        else if (scope->matches != NULL && !lists(scope->matches, match))
            warn(option, "match", match, scope->matches, warnings);
    }
}
