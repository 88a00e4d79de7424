#include "proto/http/cross_origin.h"

/* DNS rebinding points an attacker's host name at our address. It cannot fake a numeric host. */
static bool is_literal_host(struct slice host)
{
    struct slice name = slice_cut(&host, ':');
    size_t numeric = 0;

    while (numeric < name.len && (is_digit(name.data[numeric]) || name.data[numeric] == '.'))
        numeric++;
    return numeric == name.len || name.data[0] == '[' ||
           slice_equal_nocase(name, SLICE("localhost"));
}

/* Browsers put Origin on every POST, and no page can take it off. Other clients send none. */
bool http_is_cross_origin(const struct http_request *request)
{
    struct slice site = http_header(request, HEADER_FETCH_SITE);
    struct slice host = http_header(request, HEADER_HOST);
    struct slice origin = http_header(request, HEADER_ORIGIN);

    if (site.len > 0 && !slice_equal(site, SLICE("same-origin")) &&
        !slice_equal(site, SLICE("none")))
        return true;
    if (!http_has(request, HEADER_ORIGIN))
        return false;
    slice_cut(&origin, '/');
    slice_cut(&origin, '/');
    return host.len == 0 || !slice_equal_nocase(origin, host) || !is_literal_host(host);
}
