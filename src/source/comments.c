#include "source/comments.h"

struct comment_rule comment_rule_named(const char *option)
{
    if (strcmp(option, "no") == 0)
        return (struct comment_rule){0};
    return (struct comment_rule){.prefix = slice_of(option), .trailing = true};
}

bool starts_with_spaced_prefix(struct slice text, struct slice prefix)
{
    return slice_starts(text, prefix) &&
           (text.len == prefix.len || text.data[prefix.len] == prefix.data[0] ||
            slice_has(SLICE(" \t\r\n"), text.data[prefix.len]));
}

/* A quote counts only if it starts a word and is closed, so the one in `5" nail` does not. */
static size_t skip_quoted(struct slice text, size_t at)
{
    if (text.data[at] != '"' || (at > 0 && !slice_has(SLICE(" \t=:,"), text.data[at - 1])))
        return at;

    const char *close = memchr(text.data + at + 1, '"', text.len - at - 1);
    return close != NULL ? (size_t)(close - text.data) : at;
}

struct slice comment_strip(const struct comment_rule *rule, struct slice text)
{
    if (!rule->trailing || !slice_has(text, rule->prefix.data[0]))
        return text;
    for (size_t at = 0; at < text.len; at++) {
        if (is_blank(text.data[at]) && comment_starts(rule, slice_from(text, at + 1)))
            return (struct slice){text.data, at};
        if (!rule->ignores_quotes)
            at = skip_quoted(text, at);
    }
    return text;
}
