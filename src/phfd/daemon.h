/* Wires the catalog to the server, and runs them until told to stop. */
#pragma once

#include "config/arguments.h"

/* Holds back the signals that daemon_run() handles. Call it first: a SIGHUP would kill us before.
 */
void daemon_hold_signals(void);

struct ending {
    bool failed;
    bool stuck; /* the loader is blocked in a file, so leave with _exit() */
};

struct ending daemon_run(const struct arguments *arguments, struct config *config);
