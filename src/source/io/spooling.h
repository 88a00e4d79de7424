/* Where spool files go, and how large one may be. */
#pragma once

#include <stdint.h>

struct spooling {
    const char *folder; /* if it is NULL or of no use, $TMPDIR, /var/tmp or /tmp stands in */
    uint64_t max_size;
};
