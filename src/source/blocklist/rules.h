/*
 * The rules of a block list. Each tool has its own way to choose between two rules, and a domain
 * table has just one: the most specific row wins. So the rules are collected first, and those that
 * would lose in their own tool never become rows.
 */
#pragma once

#include "source/reader.h"

/* Room for any host name, even in letters beyond ASCII. */
#define MAX_RULE_NAME 1024

#define NO_HOST_NAME "%s is not a host name; remove it"

enum scope {
    SCOPE_NAME = 1,  /* the name alone */
    SCOPE_BELOW = 2, /* only the names below it */
    SCOPE_TREE = 3,  /* both */
};

/*
 * Of two rules for one name and scope, the higher rank wins. After that the later line wins, as in
 * unbound, but in a policy zone the earlier one does.
 */
enum rank {
    RANK_LISTED, /* a bare name, a hosts line, or dnsmasq's NXDOMAIN */
    RANK_USUAL,
    RANK_FIRM, /* Adblock's block, or an address from dnsmasq */

    /* From here on, a rule also wins over more specific ones of a lower rank. */
    RANK_ALLOW,
    RANK_IMPORTANT,
    RANK_IMPORTANT_ALLOW,
};

/* What else a rule's own tool makes of it. */
enum trait {
    TRAIT_NONE,
    TRAIT_CANCELS,    /* $badfilter: it only takes back the Adblock rule that it repeats */
    TRAIT_IN_ZONE,    /* RPZ: its name hides the wildcards above it from the names below it */
    TRAIT_LOCAL_DATA, /* unbound: it counts unless its zone is always_transparent */
    TRAIT_HIDES_DATA, /* that zone */
    TRAIT_ADBLOCK,    /* it may be taken back */
};

struct rule {
    struct slice name; /* empty for the root */
    enum scope scope;
    enum rank rank;
    enum trait trait;
    bool excepts;
};

struct rules {
    struct buf records;

    /* The records that can change what another means: their offsets, and then a set of them. */
    struct buf rivals;
    struct buf index;
    uint64_t seed;

    bool has_blocks, has_cancellations;
    bool has_overriders;    /* some rule may win over a more specific one */
    bool is_beyond_adblock; /* it is not true that every exception beats every block */
};

struct rules rules_new(void);

bool rules_add(struct rules *rules, struct reader *reader, struct rule rule, uint64_t line);

/* Emits a row for each rule that has an effect. */
bool rules_emit(struct rules *rules, struct reader *reader);

void rules_free(struct rules *rules);
