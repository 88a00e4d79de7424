/* The HTTP routes that look keys up. */
#pragma once

#include "proto/http/reply.h"

/* The key must stay in place until the session is flushed. Returns how it is to be answered. */
struct pending_lookup http_lookup_key(struct session *session, const struct table_entry *entry,
                                      struct slice key, unsigned style);

/* The body is {"keys":[...]}. */
void http_lookup_batch(struct session *session, const struct table_entry *entry, struct slice body,
                       unsigned style);
