/* The reading commands of memcached's binary protocol. */
#pragma once

#include "proto/memcache/common.h"

#define MEMCACHE_REQUEST_MAGIC 0x80

size_t memcache_take_binary(struct session *session, char *in, size_t len);
void memcache_write_binary_error(struct session *session, enum fault fault, const char *message);

/* Makes the state describe the request of a queued lookup. */
void memcache_recall_binary(struct memcache_state *state, const struct pending_lookup *pending);
