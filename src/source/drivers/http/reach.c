#include "source/drivers/http/reach.h"

#include "table/kinds/address.h"

enum reach reach_of(const char *address)
{
    static const struct {
        const char *first;
        unsigned bits;
        enum reach reach;
    } networks[] = {
        {"127.0.0.0", 8, REACH_MACHINE},   {"0.0.0.0", 8, REACH_MACHINE},
        {"::", 127, REACH_MACHINE},        {"169.254.0.0", 16, REACH_LINK},
        {"fe80::", 10, REACH_LINK},        {"10.0.0.0", 8, REACH_PRIVATE},
        {"172.16.0.0", 12, REACH_PRIVATE}, {"192.168.0.0", 16, REACH_PRIVATE},
        {"100.64.0.0", 10, REACH_PRIVATE}, {"fc00::", 7, REACH_PRIVATE},
    };
    struct point point, first;

    if (!address_parse_ip(slice_of(address), &point))
        return REACH_PUBLIC;
    point = address_unmapped(point);
    for (size_t i = 0; i < COUNT_OF(networks); i++)
        if (address_parse_ip(slice_of(networks[i].first), &first) && first.space == point.space &&
            (first.number ^ point.number) >>
                    ((point.space == SPACE_IPV4 ? 32 : 128) - networks[i].bits) ==
                0)
            return networks[i].reach;
    return REACH_PUBLIC;
}
