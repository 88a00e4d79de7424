/*
 * Which names a request may have in Host. With DNS rebinding, a web page points a name of its own
 * at loopback, and can then read what is served there. It cannot fake the Host of its requests.
 */
#pragma once

#include "proto/session.h"

/* Whether the host, which may have a port, is an address or localhost. */
bool http_host_is_literal(struct slice host);

bool http_check_host_name(struct session *session, struct slice host);

/* Call this once the session has been shown the request's token. On failure it writes an error. */
static inline bool http_check_host(struct session *session, struct slice host)
{
    return !session->origin.local || session->origin.is_unix || session->grant.has_token ||
           LIKELY(slice_starts(host, SLICE("127.0.0.1:"))) || http_check_host_name(session, host);
}
