/*
 * Finding the key in what a proxy says about its visitor. Each function may overwrite the header's
 * value, and returns false if that holds no key.
 */
#pragma once

#include "config/networks.h"

/* What a search through the lines of X-Forwarded-For has found so far. It starts zeroed. */
struct visitor {
    struct slice hop; /* the last one that is no trusted proxy, or else the first */
    bool is_address;
};

/* Takes one line. Only the last untrusted hop is sure to have been written by a trusted one. */
void forwarded_take_hops(struct visitor *visitor, struct slice hops, struct networks trusted);

/*
 * Leaves the name in lower case, without a port or a final dot, as nginx's $host is. A list is
 * refused, since a visitor's own Host may have a comma.
 */
bool forwarded_host(struct slice *host);

/* Leaves the path and the query. */
bool forwarded_uri(struct slice *uri);

/* Takes those, and leaves the path as nginx's $uri is. */
bool forwarded_path(struct slice *uri);
