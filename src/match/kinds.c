#include "match/kinds.h"

#include "match/exact.h"
#include "match/intervals/intervals.h"
#include "match/probes/probes.h"

extern const struct interval_kind ip_kind, range_kind;
extern const struct probe_kind domain_kind, email_kind, prefix_kind;
extern const struct probe_kind access_kind, virtual_kind, transport_kind;

const struct match *match_at(size_t number)
{
    static const struct match *const kinds[] = {
        &exact_match,       &ip_kind.match,      &range_kind.match,
        &domain_kind.match, &email_kind.match,   &prefix_kind.match,
        &access_kind.match, &virtual_kind.match, &transport_kind.match,
    };

    return number < COUNT_OF(kinds) ? kinds[number] : NULL;
}

const struct match *match_named(struct slice name)
{
    const struct match *match;

    for (size_t i = 0; (match = match_at(i)) != NULL; i++)
        if (slice_equal(name, slice_of(match->name)))
            break;
    return match;
}

const char *match_name(size_t number)
{
    return match_at(number) != NULL ? match_at(number)->name : NULL;
}
