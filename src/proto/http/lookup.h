/* The HTTP routes that look keys up. */
#pragma once

#include "proto/http/reply.h"

/* The key must stay in place until the session is flushed. Returns how it is to be answered. */
struct pending_lookup http_lookup_key(struct session *session, const struct table_entry *entry,
                                      struct slice key, unsigned style);

/*
 * Gives the entry for the fields in a list that has commas between them. On failure it writes an
 * error.
 */
const struct table_entry *http_pick_fields(struct session *session, const struct table_entry *entry,
                                           struct slice list);

/* The body is {"keys":[...]}, and may have "fields" too. */
void http_lookup_batch(struct session *session, const struct table_entry *entry, struct slice body,
                       unsigned style);
