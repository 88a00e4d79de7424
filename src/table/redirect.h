/* What a row of a redirect map tells a visitor. The gate, SPOP and the library all ask here. */
#pragma once

#include "table/table.h"

#define NO_REDIRECT                                                                              \
    "the value's second cell is none of the statuses 301, 302, 303, 307, 308, 404 and 410; set " \
    "value to the target's column and the status's"

/*
 * Gives the status for a hit, or 0 for NO_REDIRECT. It replaces the contents of `location` with a
 * header's text, which is empty for 404 and 410.
 */
unsigned redirect_of(const struct table *table, const struct lookup *hit, struct buf *location);
