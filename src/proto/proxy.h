/* What the gate and SPOP share, since both answer a proxy's question about a visitor. */
#pragma once

#include "proto/session.h"

enum proxy_verdict {
    PROXY_ASK,
    PROXY_MISS,      /* no row could have this key */
    PROXY_MALFORMED, /* the visitor is to get 400 */
    PROXY_REFUSED,   /* an error has been written */
};

/* A question about a redirect does not fail for what the visitor has written. */
enum proxy_verdict proxy_judge_key(struct session *session, const struct table_entry *entry,
                                   struct slice key, bool redirects);

/* For a reply function. Writes an error in the place of the answer. */
void proxy_fail(struct session *session, const struct pending_lookup *pending, enum fault fault,
                const char *message);

/* Gives a hit's status, and its location in worker->location. It gives 0 after writing an error. */
unsigned proxy_redirect(struct session *session, const struct pending_lookup *pending,
                        const struct lookup *hit);
