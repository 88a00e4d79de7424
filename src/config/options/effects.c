#include "config/options/options.h"
static bool lists(const char *words, const char *word)
{
    return slice_is_one_of(slice_of(word), words);
}

static void warn(const struct option *option, const char *what, const char *name,
                 const char *applies_to, struct findings *warnings)
{
    struct error list = {0};

    for (struct slice rest = slice_of(applies_to != NULL ? applies_to : ""); rest.len > 0;) {
        struct slice word = slice_word(&rest);

        error_format(&list, "%s%s%.*s", list.text,
                     !error_is_set(&list) ? ", as it is for "
                     : rest.len > 0       ? ", "
                                          : " and ",
                     (int)word.len, word.data);
    }
    findings_warn(warnings, "%s has no effect with %s = %s%s; remove it, or set %s", option->name,
                  what, name, list.text, what);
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
                          unsigned found, struct findings *warnings)
{
    struct table_config defaults = {0};

    options_reset(SECTION_TABLE, &defaults);
    for (const struct option *option = NULL;
         (option = options_differ(SECTION_TABLE, table, &defaults, option)) != NULL;) {
        const struct option_scope *scope = &option->scope;

        if (scope->needs & ~traits_of(table, found))
            findings_warn(warnings, "%s has no effect on %s; remove it", option->name,
                          complaint_for(scope->needs));
        else if ((scope->formats != NULL && !lists(scope->formats, format)) ||
                 (scope->other_formats != NULL && lists(scope->other_formats, format)))
            warn(option, "format", format, scope->formats, warnings);
        else if (scope->matches != NULL && !lists(scope->matches, match))
            warn(option, "match", match, scope->matches, warnings);
    }
}
