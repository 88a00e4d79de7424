/*
 * Room for bytes that have come from somewhere other than a file: the body of a URL, the output of
 * a program, or members of an archive. A spool file has no name, and so cannot be left behind.
 */
#pragma once

#include <stdint.h>

#include "base/error.h"

/* Where spool files go, and how large one may be. */
struct spooling {
    const char *folder; /* if it is NULL or of no use, $TMPDIR, /var/tmp or /tmp stands in */
    uint64_t max_size;
};

struct spool {
    int fd; /* the owner closes it; -1 after a failure to open */
    uint64_t size, max_size;
};

bool spool_open(struct spool *spool, struct spooling spooling, struct error *error);

/* Fails if so many bytes would be too many. `what` names them, as "the body" does. */
bool spool_admits(const struct spool *spool, uint64_t size, const char *what, struct error *error);

bool spool_add(struct spool *spool, struct slice bytes, const char *what, struct error *error);
