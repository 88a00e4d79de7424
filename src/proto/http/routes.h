/* From a whole HTTP request to its reply. */
#pragma once

#include "proto/http/reply.h"
#include "proto/http/request.h"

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
