/* Scanning the watched files at intervals, and telling the state machine what was seen. */
#pragma once

#include "reload/jobs/context.h"

#define SCAN_INTERVAL (250 * MILLISECOND)

/* It starts zeroed. */
struct scanner {
    struct scan_job *job; /* NULL until the next scan sets one up */
    bool scanning;
    uint64_t next_scan;
    uint64_t followed_serial; /* of the sources that the file events were last cut down to */
};

/* Starts a scan if one is due, and gives up on one that hangs. */
void scanner_poll(struct scanner *scanner, struct loader_context *context, uint64_t now);

/* Call this once no job is left. */
void scanner_free(struct scanner *scanner);
