/* Handing a client's reload, rollback or cancel to the loader. */
#pragma once

#include "proto/session.h"

struct reload_request {
    enum reload_kind kind;
    const struct slice *tables; /* a rollback has exactly one */
    size_t count;
    bool dry_run, force;
    bool is_forwarded; /* a proxy has said that it passes the request on */
};

/*
 * Submits the request. When it has finished, the protocol's reloaded() or write_error() is called.
 */
void session_reload(struct session *session, struct reload_request request);
