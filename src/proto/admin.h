/* Handing a client's reload or rollback to the loader. */
#pragma once

#include "proto/session.h"

struct reload_request {
    const struct slice *tables;
    size_t count;
    bool rollback, dry_run, force;
};

/*
 * Submits the request. When it has finished, the protocol's reloaded() or write_error() is called.
 */
void session_reload(struct session *session, struct reload_request request);
