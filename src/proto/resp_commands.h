/* The commands of Redis that make sense for data that cannot be written. Arities are checked. */
#pragma once

#include "proto/resp_wire.h"

typedef void resp_handler(struct session *session, struct resp_command command);

/* resp_keys.c */
resp_handler resp_get, resp_mget, resp_exists, resp_strlen, resp_type, resp_ttl;
resp_handler resp_hget, resp_hmget, resp_hexists, resp_hstrlen, resp_hlen, resp_dbsize;

/* After a GET or HGET, as an array from `start` on: serves those in `rest` that repeat it, and
 * gives their size. */
size_t resp_get_more(struct session *session, const char *start, struct resp_command command,
                     struct slice rest);

/* resp_greeting.c: what clients say on connecting. */
resp_handler resp_hello, resp_auth, resp_ping, resp_echo, resp_select, resp_client;
resp_handler resp_config, resp_info, resp_command_list, resp_accept, resp_quit;
