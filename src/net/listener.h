/* The sockets that we listen on: opened as configured, or inherited. */
#pragma once

#include <event2/event.h>

#include "config/settings.h"

/* The name of the sockets that an earlier process has left with the service manager. */
#define KEPT_SOCKET "kept"

/* A listening socket that we were started with. */
struct inherited_socket {
    int fd;
    const char *name; /* such as "http" or "http-tls" */
};

struct listener {
    int fd;
    size_t protocol;
    bool tls;
    bool inherited;
    bool outlives_us; /* the service manager holds it too */
    bool admin;       /* it is the admin socket */
    struct endpoint endpoint;
    struct event *event; /* the server creates it */
};

struct listeners {
    struct listener all[2 * MAX_LISTENERS];
    size_t count;
};

/*
 * Opens and logs every listener. If an inherited socket has a configured address, it is used in
 * place of a new one. Any other inherited socket must be named after its protocol, and it replaces
 * that protocol's default address. A kept one is shut down instead.
 */
bool listeners_open(struct listeners *listeners, const struct server_config *config,
                    const struct inherited_socket *inherited, size_t inherited_count,
                    struct error *error);

void listeners_close(struct listeners *listeners);
