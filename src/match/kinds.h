/* The list of the kinds of matching. */
#pragma once

#include "match/match.h"

/* These return NULL if there is none. The first is exact matching. */
const struct match *match_at(size_t number);
const struct match *match_named(struct slice name);
const char *match_name(size_t number);
