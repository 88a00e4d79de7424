/* A protocol turns bytes into lookups, and their results into bytes. It never sees a socket. */
#pragma once

#include "config/options/options.h"
#include "proto/fault.h"

struct session;
struct reload;
struct pending_lookup;

struct protocol {
    struct service service;
    size_t state_size; /* of session->state, which starts as zeros */

    bool may_idle;         /* its clients expect no idle timeout, unless one is set */
    bool waits_for_tables; /* its clients are not accepted until the first load has finished */
    bool refuses_in_reply; /* take() answers the first request of a session that is refused */

    struct slice invalidation; /* what tells a client that tracks to empty its cache */

    /*
     * Serves the first request in the input, or more, and returns their size; or 0 if it is not
     * all there yet. It may overwrite them, and they stay in place until the session is flushed.
     */
    size_t (*take)(struct session *session, char *in, size_t len);

    /* Writes an error. The message is one printable line. */
    void (*write_error)(struct session *session, enum fault fault, const char *message);

    /*
     * Optional: does the same for a lookup that was queued, if the wording depends on the request.
     * Returns false if no later reply may be sent.
     */
    bool (*write_late_error)(struct session *session, const struct pending_lookup *pending,
                             enum fault fault, const char *message);

    /* Optional: in a cluster, sends the client to the shard that has the key. */
    void (*redirect)(struct session *session, const char *table, struct slice key);

    /* Optional: answers the request that called session_reload(), if that succeeded. */
    void (*reloaded)(struct session *session, const struct reload *reload);

    /* Optional: frees what the state holds. */
    void (*close)(struct session *session);
};
