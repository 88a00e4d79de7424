/* Adblock rules, as AdGuard defines them for DNS: [@@]PATTERN[$MODIFIER,...]. */
#include "source/blocklist/syntax.h"
#include "table/kinds/address.h"
#include "table/kinds/host.h"

static bool take_start(struct slice *text, struct slice start)
{
    bool starts = slice_starts(*text, start);

    *text = slice_from(*text, starts ? start.len : 0);
    return starts;
}

static bool take_end(struct slice *text, char last)
{
    bool ends = text->len > 0 && slice_end(*text)[-1] == last;

    text->len -= ends;
    return ends;
}

static bool has_any(struct slice text, struct slice bytes)
{
    for (size_t i = 0; i < bytes.len; i++)
        if (slice_has(text, bytes.data[i]))
            return true;
    return false;
}

/* Whether it hides or changes a part of a page, as in example.com##.banner. */
static bool is_cosmetic(struct slice line)
{
    struct slice rest = line;
    struct slice sites = slice_cut(&rest, '#');

    while (rest.len > 0 && slice_has(SLICE("@?$%"), rest.data[0]))
        rest = slice_from(rest, 1);
    return (slice_starts(rest, SLICE("#")) && !slice_has(sites, ' ')) ||
           slice_contains(line, SLICE("$$")) || slice_contains(line, SLICE("$@$"));
}

/* A resolver ignores the whole of a rule that has a modifier which it does not know. */
static enum meaning take_modifiers(struct slice list, struct rule *rule)
{
    enum meaning meaning = LINE_RULE;

    while (list.len > 0) {
        struct slice modifier = slice_cut(&list, ',');
        struct slice name = slice_trim(slice_cut(&modifier, '='));

        if (slice_equal(name, SLICE("important")))
            rule->rank = rule->excepts ? RANK_IMPORTANT_ALLOW : RANK_IMPORTANT;
        else if (slice_equal(name, SLICE("badfilter")))
            rule->trait = TRAIT_CANCELS;
        else if (slice_is_one_of(name, "client ctag denyallow dnsrewrite dnstype"))
            meaning = LINE_UNSUPPORTED;
        else if (!slice_equal(name, SLICE("all")))
            return LINE_FOR_BROWSERS;
    }
    return meaning;
}

static bool is_name_or_wildcard(struct slice name)
{
    take_start(&name, SLICE("*."));
    return name.len > 0 && count_host_bytes(name) == name.len;
}

/* `||` stands for the start of a label, `|` for either end of the name, and `^` for its end. */
static enum meaning take_pattern(struct slice pattern, struct rule *rule)
{
    struct slice name = pattern;

    if (take_start(&name, SLICE("||")))
        rule->scope = SCOPE_TREE;
    else if (take_start(&name, SLICE("|")) || take_start(&name, SLICE("://")))
        rule->scope = SCOPE_NAME;
    else if (slice_starts(name, SLICE(".")) || slice_starts(name, SLICE("*.")))
        rule->scope = SCOPE_BELOW;

    bool has_bar = take_end(&name, '|');
    bool has_end = take_end(&name, '^') || has_bar;
    rule->name = name;
    if (rule->scope != 0 && has_end && is_name_or_wildcard(name))
        return LINE_RULE;
    if (pattern.len > 2 && pattern.data[0] == '/' && slice_end(pattern)[-1] == '/')
        return LINE_UNSUPPORTED; /* a regular expression */
    if (is_ip_network(pattern) || has_any(pattern, SLICE(" \t<>\"")))
        return LINE_FOREIGN;
    if (has_any(name, SLICE("/?&=:")))
        return LINE_FOR_BROWSERS;
    return rule->excepts || has_any(pattern, SLICE("|^*")) ? LINE_UNSUPPORTED : LINE_FOREIGN;
}

enum meaning adblock_parse(struct slice line, struct line_rules *found)
{
    static const struct comment_rule comments = {SLICE_INIT("#"), .trailing = true, .spaced = true};
    struct rule *rule = &found->rule;
    struct slice rest = line = slice_trim(comment_strip(&comments, line));

    if (line.data[0] == '!' || slice_starts(line, SLICE("[Adblock")))
        return LINE_EMPTY;
    *found =
        (struct line_rules){{.trait = TRAIT_ADBLOCK, .excepts = take_start(&rest, SLICE("@@"))}, 0};
    rule->rank = rule->excepts ? RANK_ALLOW : RANK_FIRM;

    /* A regular expression may end in a dollar sign of its own. */
    bool is_expression = slice_starts(rest, SLICE("/")) && slice_end(rest)[-1] == '/';
    const char *dollar = is_expression ? NULL : memrchr(rest.data, '$', rest.len);
    enum meaning meaning =
        take_pattern(dollar != NULL ? slice_between(rest.data, dollar) : rest, rule);

    if (meaning != LINE_RULE && is_cosmetic(line))
        return LINE_FOR_BROWSERS;
    if (dollar == NULL || meaning == LINE_FOR_BROWSERS || slice_has(rest, ' '))
        return meaning;

    enum meaning modified = take_modifiers(slice_between(dollar + 1, slice_end(rest)), rule);
    return modified == LINE_RULE ? meaning : modified;
}
