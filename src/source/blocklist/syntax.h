/* One line of a block list, in the syntax of each tool. These functions only look at the text. */
#pragma once

#include "source/blocklist/rules.h"

enum meaning {
    LINE_FOREIGN,      /* it is not in this syntax */
    LINE_EMPTY,        /* it is, but is no rule: a comment, a heading or a zone's own record */
    LINE_RULE,         /* it has a rule for each of its names */
    LINE_FOR_BROWSERS, /* its rule is about pages or URLs, and no resolver applies it */
    LINE_UNSUPPORTED,  /* a resolver applies it, but a table of names cannot */
};

struct line_rules {
    struct rule rule; /* its name may be a list of them, and may start with a wildcard */
    char separator;   /* of such a list: a slash, a space for any blanks, or 0 */
};

/* Each takes a line that is not empty, and has no blanks around it. */
enum meaning adblock_parse(struct slice line, struct line_rules *found);
enum meaning dnsmasq_parse(struct slice line, struct line_rules *found);
enum meaning unbound_parse(struct slice line, struct line_rules *found);

/* Whether the line is an Adblock exception. */
static inline bool adblock_excepts(struct slice line)
{
    return slice_starts(line, SLICE("@@"));
}

struct zone_name {
    char text[MAX_RULE_NAME];
    size_t len;
    bool is_known;
};

/* What earlier lines of a response policy zone have said. It starts zeroed. */
struct zone {
    struct zone_name apex, origin;
    struct zone_name owner; /* of the last record */
    size_t open_brackets;   /* while there are any, the last record goes on */
    bool has_start;         /* there has been an SOA record */
    bool has_policy;        /* some record has an action that only RPZ knows, or leads nowhere */
};

/* Whether a line whose first word is an address is a record for that name, and no hosts line. */
bool rpz_claims_line(const struct zone *zone, struct slice line);

/* This one needs the blanks at the start of the line. The rule's name lasts until the next call. */
enum meaning rpz_parse(struct zone *zone, struct slice line, struct line_rules *found);
