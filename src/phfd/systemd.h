/* Talking to the service manager. Without one, or without libsystemd, these do nothing. */
#pragma once

#include "net/server.h"

/* Any thread. `state` is "READY=1" or the like, or NULL; `status` is one line for people. */
void systemd_notify(const char *state, const char *status);

/* How often to send WATCHDOG=1, in microseconds; 0 for never. */
uint64_t systemd_watchdog_interval(void);

struct inheritance {
    struct inherited sockets[MAX_LISTENERS];
    size_t count;
    char **names;
};

bool systemd_inherit(struct inheritance *inheritance, struct error *error);

/* Frees the names; the sockets are the server's by now. */
void inheritance_free(struct inheritance *inheritance);
