#include "table/kinds/kinds.h"

const struct match *match_at(size_t number)
{
    static const struct match *const kinds[] = {
        &exact_match,  &ip_match,     &range_match,   &domain_match,    &email_match,
        &prefix_match, &access_match, &virtual_match, &transport_match, &url_match,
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
