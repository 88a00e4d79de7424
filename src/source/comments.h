/* Where a comment starts in a line. */
#pragma once

#include "base/slice.h"

/* When it is zeroed, there are no comments. A comment may always fill a line. */
struct comment_rule {
    struct slice prefix;
    bool trailing;       /* it may also follow a blank, outside double quotes */
    bool ignores_quotes; /* or inside them */
    bool spaced;         /* only a prefix that stands apart counts: "# note", but not "#love" */
};

/* The rule of most formats. */
#define HASH_COMMENTS             \
    {                             \
        .prefix = SLICE_INIT("#") \
    }

/* The rule that a value of the `comments` option stands for. */
struct comment_rule comment_rule_named(const char *option);

/* Whether the text starts with the prefix, followed by a blank, itself or the end of a line. */
bool starts_with_spaced_prefix(struct slice text, struct slice prefix);

static inline bool comment_starts(const struct comment_rule *rule, struct slice text)
{
    return rule->prefix.len > 0 && slice_starts(text, rule->prefix) &&
           (!rule->spaced || starts_with_spaced_prefix(text, rule->prefix));
}

static inline bool comment_fills_line(const struct comment_rule *rule, struct slice line)
{
    return comment_starts(rule, slice_trim_left(line));
}

/* Returns what precedes a trailing comment and the blank before it, or else the whole text. */
struct slice comment_strip(const struct comment_rule *rule, struct slice text);

/* Returns the usual prefix that the text starts with, which is #, ; or //. Empty if none. */
static inline struct slice comment_usual_prefix(struct slice text)
{
    if (text.len > 0 && text.data[0] == '#')
        return SLICE("#");
    if (text.len > 0 && text.data[0] == ';')
        return SLICE(";");
    return text.len > 1 && text.data[0] == '/' && text.data[1] == '/' ? SLICE("//") : SLICE("");
}
