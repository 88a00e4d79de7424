/* What the store of intervals needs from a kind of matching. */
#pragma once

#include "match/intervals/interval.h"
#include "match/match.h"

struct interval_kind {
    struct match match;

    /* Returns any verdict but ROW_NO_MEMORY. */
    enum verdict (*parse_row)(const struct dictionary_options *options, struct slice key,
                              struct interval *interval, struct error *error);
    bool (*parse_key)(struct slice key, struct point *point);

    /* Writes what parse_row() would read as this interval. */
    struct slice (*format)(struct interval interval, struct key_text *room);
};

static inline const struct interval_kind *interval_kind_of(const struct match *match)
{
    return (const struct interval_kind *)match;
}
