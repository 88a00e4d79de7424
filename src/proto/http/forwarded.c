#include "base/scan.h"
#include "base/url.h"
#include "proto/http/handlers.h"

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
    bool is_first_line = visitor->hop.len == 0;

    while (hops.len > 0) {
        struct slice hop = take_last_item(&hops);
        struct point address;
        bool is_address = read_hop(&hop, &address);
        bool is_trusted = is_address && networks_have(trusted, address);

        if (hop.len > 0 && (!is_trusted || is_first_line))
            *visitor = (struct visitor){hop, is_address};
        if (hop.len > 0 && !is_trusted)
            return;
    }
}

bool forwarded_host(struct slice *host)
{
    if (slice_has(*host, ',') || slice_has(*host, '/'))
        return false;

    struct slice rest = *host;
    *host = slice_starts(rest, SLICE("[")) ? without_port(rest) : slice_cut(&rest, ':');
    host->len -= host->len > 0 && host->data[host->len - 1] == '.';
    for (char *at = (char *)host->data; at < slice_end(*host); at++)
        *at = ascii_lower(*at);
    return host->len > 0;
}

bool forwarded_uri(struct slice *uri)
{
    struct slice rest = slice_cut(uri, '#');

    *uri = slice_contains(rest, SLICE("://")) ? url_without_authority(rest) : rest;
    return slice_starts(*uri, SLICE("/"));
}

bool forwarded_path(struct slice *uri)
{
    *uri = slice_cut(uri, '?');
    return url_normalize_path(uri);
}
