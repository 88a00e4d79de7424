/* What is to be fetched, and within which limits. */
#pragma once

#include "base/progress.h"
#include "source/io/download.h"

/* What a failed fetch says about when to ask again. It is all zeros if it says nothing. */
struct fetch_refusal {
    uint64_t retry_after; /* how long the server has asked to be left alone */
    bool is_final; /* it has found fault with the request, so asking again soon is of no use */
};

struct fetch_request {
    const char *url;
    const char *header_file, *ca_file; /* either may be NULL */
    const char *marker;                /* as the option is, for a folder in a bucket */
    struct spooling spooling;
    uint64_t timeout;                /* how long the server may be silent; 0 for ever */
    const struct url_version *known; /* NULL, or the version that need not be sent again */
    bool distrusts_dates;            /* only a tag may show that the server still has it */
    struct progress *progress;
    struct fetch_refusal *refusal; /* optional; a failure fills it in */
    bool *has_marker;              /* optional; it is set if a folder has one, even on failure */
};
