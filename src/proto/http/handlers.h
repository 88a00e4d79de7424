/* What answers an HTTP request once it has been read. */
#pragma once

#include "config/address.h"
#include "proto/http/reply.h"
#include "proto/http/request.h"
#include "proto/session.h"

/* routes.c: from a whole HTTP request to its reply. */

/* This is session->state for HTTP. The members after `request` describe the reply that is owed. */
struct http_state {
    struct http_request request;
    bool continued;   /* "100 Continue" has been sent */
    size_t gate_seen; /* how much has come of a request for the gate that is not whole yet */
    unsigned style;
    unsigned too_large_status;
    const char *allow; /* the header for a 405 */
};

/* A lookup of one key that lay in the path. The key's place is as it was before decoding. */
struct http_repeatable {
    struct slice key;
    struct pending_lookup pending; /* it has no table if the request was of any other kind */
};

struct http_repeatable http_route(struct session *session);

/*
 * gate.c: /v1/gate/MODE/TABLE/FROM, which answers a proxy's question about a visitor with a status.
 * Such a request has the visitor's own method, headers and declared body, and none of those may
 * change the answer. llhttp would refuse some of them, and would wait for the body. So the gate
 * reads the head itself, and takes from it only what it needs.
 */

enum gate_sight {
    GATE_NO,
    GATE_YES,
    GATE_MAYBE, /* too little has come to tell */
};

enum gate_sight gate_sees_request(struct slice input);

/* This is the protocol's take() for such a request. */
size_t gate_take(struct session *session, struct slice input);

/* lookup.c: the HTTP routes that look keys up. */

/* The key must stay in place until the session is flushed. Returns how it is to be answered. */
struct pending_lookup http_lookup_key(struct session *session, const struct table_entry *entry,
                                      struct slice key, unsigned style);

/*
 * Gives the entry for the fields in a list that has commas between them. On failure it writes an
 * error.
 */
const struct table_entry *http_pick_fields(struct session *session, const struct table_entry *entry,
                                           struct slice list);

/* The body is {"keys":[...]}, and may have "fields" too. */
void http_lookup_batch(struct session *session, const struct table_entry *entry, struct slice body,
                       unsigned style);

/*
 * conditions.c: If-Match and If-None-Match. A table's digest is the entity tag of everything under
 * its path.
 */

#define HTTP_OUTDATED \
    "If-Match does not hold the table's digest; get the table's status, and ask again"

/* Whether the header lists the digest, or "*". `digest` is NULL where there is no entity tag. */
bool http_lists_tag(const struct http_request *request, enum header header, const char *digest);

static inline bool http_is_cached(const struct http_request *request, const char *digest)
{
    return http_has(request, HEADER_IF_NONE_MATCH) &&
           http_lists_tag(request, HEADER_IF_NONE_MATCH, digest);
}

static inline bool http_is_outdated(const struct http_request *request, const char *digest)
{
    return http_has(request, HEADER_IF_MATCH) && !http_lists_tag(request, HEADER_IF_MATCH, digest);
}

/*
 * host.c: which names a request may have in Host. With DNS rebinding, a web page points a name of
 * its own at loopback, and can then read what is served there. It cannot fake the Host of its
 * requests.
 */

/* Whether the host, which may have a port, is an address or localhost. */
bool http_host_is_literal(struct slice host);

bool http_check_host_name(struct session *session, struct slice host);

/* Call this once the session has been shown the request's token. On failure it writes an error. */
static inline bool http_check_host(struct session *session, struct slice host)
{
    return !session->origin.local || session->origin.is_unix || session->grant.has_token ||
           LIKELY(slice_starts(host, SLICE("127.0.0.1:"))) || http_check_host_name(session, host);
}

/*
 * forwarded.c: finding the key in what a proxy says about its visitor. Each function may overwrite
 * the header's value, and returns false if that holds no key.
 */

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

/* The status page and the API description, which the Makefile compiles in. Each ends with a NUL. */

extern const unsigned char status_html[];
extern const unsigned char openapi_json[];
