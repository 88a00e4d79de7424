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
    bool (*keep)(int fd); /* offers a listener to the service manager, for the next process */
};

struct server *server_start(const struct server_setup *setup, struct error *error);

/* These two do the work of the loader's hooks, and may be called on its thread. */
void server_take_tls(struct server *server, struct tls_context *tls, bool use);
void server_wake(struct server *server);

/* The first listener for this protocol that is plain TCP, or NULL. Any thread may call it. */
const struct listener *server_find_listener(const struct server *server, const char *protocol);

/* Whether every worker's loop has turned since the last call. */
bool server_is_responsive(struct server *server);

/* Stops accepting, and waits until the replies that are owed have been sent. */
void server_stop(struct server *server);

/* Call this after server_stop(), once the loader has ended. */
void server_free(struct server *server);
