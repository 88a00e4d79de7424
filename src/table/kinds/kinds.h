/* The list of the kinds of matching. */
#pragma once

#include "table/match.h"

extern const struct match exact_match, ip_match, range_match, domain_match, email_match,
    prefix_match, url_match;
extern const struct match access_match, virtual_match, transport_match;

/* These return NULL if there is none. The first is exact matching. */
const struct match *match_at(size_t number);
const struct match *match_named(struct slice name);
const char *match_name(size_t number);
