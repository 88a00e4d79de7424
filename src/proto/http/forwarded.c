#include "proto/http/forwarded.h"

#include "base/scan.h"
#include "proto/http/request.h"

static struct slice take_last_item(struct slice *list)
{
    const char *comma = scan_back(list->data, slice_end(*list), ',');
    struct slice item = comma != NULL ? slice_between(comma + 1, slice_end(*list)) : *list;

    list->len = comma != NULL ? (size_t)(comma - list->data) : 0;
    return slice_trim(item);
}

/* An IPv6 address loses its brackets, and one without them has no port. */
static struct slice without_port(struct slice text)
{
    if (slice_starts(text, SLICE("[")) && slice_has(text, ']')) {
        text = slice_from(text, 1);
        return slice_cut(&text, ']');
    }
    return slice_count(text, ':') == 1 ? slice_cut(&text, ':') : text;
}

/* Some proxies add a port or a zone. One that listens on IPv6 may write IPv4 as ::ffff:1.2.3.4. */
static bool read_hop(struct slice *hop, struct point *address)
{
    if (UNLIKELY(!address_parse_ip(*hop, address))) {
        struct slice text = without_port(*hop);

        text = slice_has(text, ':') ? slice_cut(&text, '%') : text;
        if (!address_parse_ip(text, address))
            return false;
        *hop = text;
    }
    if (address->space == SPACE_IPV6 &&
        (*address = address_unmapped(*address)).space == SPACE_IPV4 && slice_has(*hop, '.'))
        *hop = slice_between(scan_back(hop->data, slice_end(*hop), ':') + 1, slice_end(*hop));
    return true;
}

void forwarded_take_hops(struct visitor *visitor, struct slice hops, struct networks trusted)
{
    while (hops.len > 0) {
        struct slice hop = take_last_item(&hops);
        struct point address;
        bool is_address = read_hop(&hop, &address);

        if (is_address ? !networks_have(trusted, address) : hop.len > 0) {
            *visitor = (struct visitor){hop, is_address};
            return;
        }
    }
}

bool forwarded_host(struct slice *host)
{
    if (slice_has(*host, ','))
        return false;

    struct slice rest = *host;
    *host = slice_starts(rest, SLICE("[")) ? without_port(rest) : slice_cut(&rest, ':');
    host->len -= host->len > 0 && host->data[host->len - 1] == '.';
    for (char *at = (char *)host->data; at < slice_end(*host); at++)
        *at = ascii_lower(*at);
    return host->len > 0;
}

/* The path starts with a slash. Returns false if it climbs above that. */
static bool resolve_segments(struct slice *path)
{
    char *start = (char *)path->data;
    char *out = start + 1;

    for (struct slice rest = slice_from(*path, 1); rest.len > 0;) {
        struct slice segment = slice_cut(&rest, '/');

        if (slice_equal(segment, SLICE(".."))) {
            if (out == start + 1)
                return false;
            out = (char *)scan_back(start, out - 1, '/') + 1;
        } else if (segment.len > 0 && !slice_equal(segment, SLICE("."))) {
            size_t len = segment.len + (slice_end(segment) < slice_end(*path));

            out = (char *)memmove(out, segment.data, len) + len;
        }
    }
    *path = slice_between(start, out);
    return true;
}

bool forwarded_path(struct slice *uri)
{
    struct slice rest = slice_cut(uri, '#');

    rest = slice_cut(&rest, '?');
    *uri = slice_contains(rest, SLICE("://")) ? http_without_authority(rest) : rest;
    if (slice_equal(*uri, SLICE("/"))) /* this one may not be ours to write to */
        return true;
    return slice_starts(*uri, SLICE("/")) && http_percent_decode(uri, false) &&
           !slice_has(*uri, '\0') && resolve_segments(uri);
}
