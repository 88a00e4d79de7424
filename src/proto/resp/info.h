/* INFO, with the fields that Redis's clients and tools read. */
#pragma once

#include "proto/resp/wire.h"

/* redis-py and Jedis cache only with a server of this version or later. */
#define REDIS_VERSION "7.4.0"

resp_handler resp_info;

static inline const char *resp_mode(const struct view *view)
{
    return shard_is_in_cluster(view->shard) ? "cluster" : "standalone";
}
