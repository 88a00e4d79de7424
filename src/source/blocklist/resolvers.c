/* The settings with which dnsmasq and unbound answer for a name themselves. */
#include "source/blocklist/syntax.h"
#include "source/sample.h"

static struct slice without_comment(struct slice text)
{
    static const struct comment_rule comments = {SLICE_INIT("#"), .trailing = true};

    return slice_trim(comment_strip(&comments, text));
}

/*
 * `address=/NAME/.../ADDRESS` answers with that address. `server` and `local` pass the names on to
 * the server that they give. With nothing after the last slash, all three answer NXDOMAIN.
 */
enum meaning dnsmasq_parse(struct slice line, struct line_rules *found)
{
    struct slice setting = slice_trim(slice_cut(&line, '='));
    bool is_address = slice_equal(setting, SLICE("address"));

    if (!is_address && !slice_equal(setting, SLICE("server")) &&
        !slice_equal(setting, SLICE("local")))
        return LINE_FOREIGN;
    line = without_comment(line);
    if (!slice_starts(line, SLICE("/")))
        return is_address || line.len == 0 ? LINE_FOREIGN : LINE_EMPTY; /* an upstream server */

    const char *last = memrchr(line.data, '/', line.len);
    if (last == line.data)
        return LINE_FOREIGN;

    bool has_target = last + 1 < slice_end(line);
    *found = (struct line_rules){{slice_between(line.data + 1, last), SCOPE_TREE, RANK_LISTED,
                                  .excepts = has_target && !is_address},
                                 '/'};
    if (has_target)
        found->rule.rank = is_address ? RANK_FIRM : RANK_USUAL;

    /* `//` is for the names without a dot, and a star without a dot cuts into a label. */
    for (struct slice rest = slice_between(line.data + 1, last + 1); rest.len > 0;) {
        struct slice name = slice_cut(&rest, '/');

        if (name.len == 0 || (name.data[0] == '*' && !slice_starts(name, SLICE("*."))))
            return LINE_UNSUPPORTED;
    }
    return LINE_RULE;
}

static struct slice unquote(struct slice text)
{
    if (text.len > 0 && (text.data[0] == '"' || text.data[0] == '\''))
        text = slice_from(text, 1);
    text.len -= text.len > 0 && (slice_end(text)[-1] == '"' || slice_end(text)[-1] == '\'');
    return text;
}

static enum meaning take_zone_type(struct slice type, struct rule *rule)
{
    if (slice_is_one_of(type, "always_nxdomain always_null static redirect always_refuse refuse "
                              "deny always_nodata always_deny inform_deny inform_redirect"))
        return LINE_RULE;
    if (slice_is_one_of(type, "always_transparent noview"))
        rule->trait = TRAIT_HIDES_DATA;
    else if (!slice_is_one_of(type, "transparent typetransparent inform"))
        return slice_is_one_of(type, "nodefault") ? LINE_EMPTY : LINE_FOREIGN;
    rule->excepts = true;
    return LINE_RULE;
}

/* `local-zone: "NAME" TYPE` is for the names below it too, and `local-data: "NAME ..."` is not. */
enum meaning unbound_parse(struct slice line, struct line_rules *found)
{
    bool has_colon = slice_has(line, ':');
    struct slice setting = slice_cut(&line, ':');

    line = without_comment(line);
    if (has_colon && (slice_equal(setting, SLICE("local-data-ptr")) ||
                      (slice_equal(setting, SLICE("server")) && line.len == 0)))
        return LINE_EMPTY;
    *found = (struct line_rules){
        {unquote(take_word(&line)), SCOPE_TREE, RANK_USUAL, .excepts = false}, 0};
    if (found->rule.name.len == 0)
        return LINE_FOREIGN;

    enum meaning meaning = LINE_FOREIGN;
    if (slice_equal(setting, SLICE("local-zone"))) {
        meaning = take_zone_type(unquote(slice_trim(line)), &found->rule);
    } else if (slice_equal(setting, SLICE("local-data"))) {
        found->rule.scope = SCOPE_NAME;
        found->rule.trait = TRAIT_LOCAL_DATA;
        meaning = LINE_RULE;
    }
    if (slice_equal(found->rule.name, SLICE("."))) {
        found->rule.name.len = 0;
        if (found->rule.scope == SCOPE_NAME) /* the root itself is no host */
            return LINE_EMPTY;
    }

    /* To unbound a star is an ordinary label, which no host name has. */
    return meaning == LINE_RULE && slice_starts(found->rule.name, SLICE("*")) ? LINE_UNSUPPORTED
                                                                              : meaning;
}
