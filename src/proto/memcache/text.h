/* memcached's text protocol: the classic retrievals, and `mg` of the meta commands. */
#pragma once

#include "proto/memcache/common.h"

size_t memcache_take_text(struct session *session, char *in, size_t len);
void memcache_write_text_error(struct session *session, enum fault fault, const char *message);

/* Makes the state describe the request of a queued lookup. */
void memcache_recall_text(struct memcache_state *state, const struct pending_lookup *pending);
