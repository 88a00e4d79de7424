/*
 * The listeners and the workers. The caller's event loop accepts connections and deals them out in
 * turn. Only the functions that say so may be called on another thread.
 */
#pragma once

#include <event2/event.h>

#include "net/listener.h"
#include "reload/loader.h"

struct server_setup {
    struct event_base *base;
    struct loader *loader;
    const struct server_config *config; /* must outlive the server */
    size_t workers;
    const struct inherited_socket *inherited;
    size_t inherited_count;
};

struct server *server_start(const struct server_setup *setup, struct error *error);

/* The loader's hooks: see loader.h. `context` is a struct server. */
bool server_prepare_tls(void *context, const struct server_config *config, struct error *error);
void server_settle_tls(void *context, bool commit);
void server_wake(void *context);

/* Whether every worker's loop has turned since the last call. */
bool server_is_responsive(struct server *server);

/* Stops accepting, and waits until the replies that are owed have been sent. */
void server_stop(struct server *server);

/* Call this after server_stop(), once the loader has ended. */
void server_free(struct server *server);
