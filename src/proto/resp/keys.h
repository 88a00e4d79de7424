/*
 * The commands that read keys. A row is the string and the hash TABLE:KEY, and a table is a hash
 * and a set.
 */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_get, resp_mget, resp_exists, resp_strlen, resp_type, resp_ttl;
resp_handler resp_hget, resp_hmget, resp_hexists, resp_hstrlen, resp_hlen, resp_dbsize;
resp_handler resp_hgetall, resp_hkeys, resp_hvals;
resp_handler resp_sismember, resp_smismember, resp_scard;

/*
 * The fast path for pipelines. `command` is a GET, HGET, HEXISTS or SISMEMBER that has just been
 * served, and that began at `start`. This serves the requests at the front of `rest` that differ
 * from it only in their key, and returns their size.
 */
size_t resp_get_more(struct session *session, const char *start, struct resp_command command,
                     struct slice rest, bool asks_value);
