/* The commands that have files of their own. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_hello, resp_auth, resp_ping, resp_echo, resp_select, resp_client, resp_config;
resp_handler resp_accept, resp_quit;

resp_handler resp_scan, resp_hscan, resp_sscan;

resp_handler resp_multi, resp_exec, resp_discard;

/* Keeps a command for EXEC. A transaction counts as one request, and has the limits of one. */
void resp_enqueue(struct session *session, resp_handler *handler, struct resp_command command,
                  size_t keys);

void resp_end_transaction(struct session *session);

resp_handler resp_cluster;

/* Writes MOVED. */
void resp_redirect(struct session *session, const char *table, struct slice key);

/* commands.c: the table of commands, from which requests are dispatched and COMMAND is answered. */

/* What a command's first arguments are. */
enum operands {
    ON_NOTHING,
    ON_KEY_SPACE, /* it reads rows, but names none */
    ON_KEY,
    ON_KEYS,
    ON_HASH,
    ON_SET,
};

struct command {
    struct slice name;
    size_t min, max; /* how many words it takes, counting its name */
    enum role role;
    enum operands operands;
    resp_handler *run;
};

/* Returns NULL if there is none. */
const struct command *resp_command_named(struct slice name);

/*
 * keys.c: the commands that read keys. A row is the string and the hash TABLE:KEY, and a table is a
 * hash and a set.
 */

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

/* row.c: the replies that list the fields of one row. */

#define WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"

enum {
    ROW_NAMES = 1 << 0,
    ROW_VALUES = 1 << 1,
};

/*
 * `parts` says what to list of each field that is not null. With neither, the reply is their
 * number.
 */
void resp_list_row(struct session *session, struct slice name, unsigned parts);

/* info.c: INFO, with the fields that Redis's clients and tools read. */

/* redis-py and Jedis cache only with a server of this version or later. */
#define REDIS_VERSION "7.4.0"

resp_handler resp_info;

static inline const char *resp_mode(const struct view *view)
{
    return shard_is_in_cluster(view->shard) ? "cluster" : "standalone";
}
