/* What is to be fetched, and within which limits. */
#pragma once

#include "base/progress.h"
#include "source/io/download.h"

struct fetch_request {
    const char *url;
    const char *header_file, *ca_file, *spool_folder; /* any may be NULL */
    uint64_t max_size;
    uint64_t timeout;                /* how long the server may be silent; 0 for ever */
    const struct url_version *known; /* NULL, or the version that need not be sent again */
    struct progress *progress;
};
