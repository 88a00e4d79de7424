/* Talking to the service manager. Without one, or without libsystemd, these do nothing. */
#pragma once

#include "net/server.h"

/*
 * Any thread may call it. `state` is "READY=1" or the like, or NULL. `status` is one line for
 * people to read.
 */
void systemd_notify(const char *state, const char *status);

/* How often to send WATCHDOG=1, in microseconds; 0 for never. */
uint64_t systemd_watchdog_interval(void);

struct inherited_sockets {
    struct inherited_socket sockets[MAX_LISTENERS];
    size_t count;
    char **names;
};

bool systemd_inherit(struct inherited_sockets *inherited, struct error *error);

/* Has it hold a listener through a restart, if the unit allows that. Returns whether it will. */
bool systemd_keep(int fd);

/* Frees the names; the sockets are the server's by now. */
void inherited_sockets_free(struct inherited_sockets *inherited);
