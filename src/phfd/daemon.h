/* Wires the catalog to the server, and runs them until told to stop. */
#pragma once

#include "config/arguments.h"

/*
 * Blocks the signals that daemon_run() handles. Call it first, since an early SIGHUP would
 * otherwise kill the process.
 */
void daemon_hold_signals(void);

struct daemon_result {
    bool failed;
    bool stuck; /* the loader is blocked in a file, so leave with _exit() */
};

struct daemon_result daemon_run(const struct arguments *arguments, struct config *config);
