/* Exact matching, where the dictionary is just a hash table. */
#pragma once

#include "match/match.h"

extern const struct match exact_match;

/* Takes over the caller's reference to the table, even if it returns NULL for lack of memory. */
struct dictionary *exact_dictionary(struct table *table);
