/* The commands that read keys. An entry is a string named TABLE:KEY, and a table is also a hash. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_get, resp_mget, resp_exists, resp_strlen, resp_type, resp_ttl;
resp_handler resp_hget, resp_hmget, resp_hexists, resp_hstrlen, resp_hlen, resp_dbsize;

/*
 * The fast path for pipelines. `command` is a GET or HGET that has just been served, and that began
 * at `start`. This serves the requests at the front of `rest` that differ from it only in their
 * key, and returns their size.
 */
size_t resp_get_more(struct session *session, const char *start, struct resp_command command,
                     struct slice rest);
