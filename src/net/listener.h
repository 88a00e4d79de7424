/* The sockets that we listen on: opened as configured, or inherited. */
#pragma once

#include "net/server.h"

struct listener {
    int fd;
    size_t protocol;
    bool tls;
    bool inherited;
    struct endpoint endpoint;
    struct event *event; /* the server's */
};

struct listeners {
    struct listener all[2 * MAX_LISTENERS];
    size_t count;
};

/*
 * An inherited socket stands in for the configured listener with its address. Failing that, its
 * name tells its protocol, and it replaces that protocol's default. Logs each listener.
 */
bool listeners_open(struct listeners *listeners, const struct server_setup *setup,
                    struct error *error);

void listeners_close(struct listeners *listeners);
