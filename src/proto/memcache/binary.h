/* The reading commands of memcached's binary protocol. */
#pragma once

#include "proto/memcache/common.h"

#define MEMCACHE_REQUEST_MAGIC 0x80

size_t memcache_take_binary(struct session *session, char *in, size_t len);
void memcache_write_binary_error(struct session *session, enum fault fault, const char *message);
