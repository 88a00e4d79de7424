/* Where a comment starts in a line. */
#pragma once

#include "base/slice.h"

/* When it is zeroed, there are no comments. A comment may always fill a line. */
struct comment_rule {
    struct slice marker;
    bool trailing;       /* it may also follow a blank, outside double quotes */
    bool ignores_quotes; /* or inside them */
    bool spaced;         /* only a marker that stands apart counts: "# note", but not "#love" */
};

/* The rule of most formats. */
#define HASH_COMMENTS             \
    {                             \
        .marker = SLICE_INIT("#") \
    }

/* The rule that a value of the `comments` option stands for. */
struct comment_rule comment_rule_named(const char *option);

/* Whether the text starts with the marker, followed by a blank, itself or the end of a line. */
bool starts_with_spaced_marker(struct slice text, struct slice marker);

static inline bool comment_starts(const struct comment_rule *rule, struct slice text)
{
    return rule->marker.len > 0 && slice_starts(text, rule->marker) &&
           (!rule->spaced || starts_with_spaced_marker(text, rule->marker));
}

static inline bool comment_fills_line(const struct comment_rule *rule, struct slice line)
{
    return comment_starts(rule, slice_trim_left(line));
}

/* Returns what precedes a trailing comment and the blank before it, or else the whole text. */
struct slice comment_strip(const struct comment_rule *rule, struct slice text);

/* Returns the usual marker that the text starts with, which is #, ; or //. Empty if none. */
static inline struct slice comment_usual_marker(struct slice text)
{
    if (text.len > 0 && text.data[0] == '#')
        return SLICE("#");
    if (text.len > 0 && text.data[0] == ';')
        return SLICE(";");
    return text.len > 1 && text.data[0] == '/' && text.data[1] == '/' ? SLICE("//") : SLICE("");
}
