/* What to serve and how, from a configuration file and the command line. Immutable once loaded. */
#pragma once

#include "base/arena.h"
#include "base/limits.h"
#include "config/address.h"
#include "source/source.h"

#define MAX_LISTENERS 32

/* What the configuration needs to know of a protocol. Its name is that of its option. */
struct service {
    const char *name;
    const char *help;
    const char *address; /* the default; NULL for off */
    bool carries_token;
};

struct listen {
    size_t service; /* a position in the list of services */
    struct address address;
    bool by_default;
};

/* In both of these, text that was not given is NULL. options.c describes each member. */
struct server_config {
    struct listen listens[MAX_LISTENERS];
    size_t listen_count;
    char *default_table;
    uint64_t threads;
    enum choice watch;
    char *token_file, *admin_token_file;
    char *tls_cert, *tls_key, *tls_client_ca;
    uint64_t max_connections, idle_timeout, request_timeout;
    char *shards, *shard;
};

struct table_config {
    char name[MAX_TABLE_NAME + 1];
    char *file;
    struct source_options source;
    char *duplicates;
    char *fold_case;
    char *engine;
    uint64_t min_keys, max_shrink;
    enum choice keep_previous;
};

struct config {
    struct server_config server;
    struct table_config *tables;
    size_t table_count;

    struct arena strings;
    unsigned holders; /* not atomic: one thread at a time holds and drops */
};

struct arguments;

/* Reads the file that the arguments name, if any, lays them over it, and checks the whole. */
struct config *config_load(const struct arguments *arguments, struct error *error);

/* For a tool that reads one file: just its table, whatever its name. */
struct config *config_for_file(const struct arguments *arguments, const char *file,
                               struct error *error);

struct config *config_hold(struct config *config);
void config_drop(struct config *config);

/* NULL if there is none. */
const struct table_config *config_table(const struct config *config, struct slice name);

/* Whether a table could have this name. */
bool config_check_name(struct slice name, struct error *error);

/* The rest is for this folder. */

/* The pointer is valid until the next call. */
struct table_config *config_add_table(struct config *config, struct slice name,
                                      struct error *error);

/* `folder` is where a relative path starts: empty, or ending in a slash. */
bool config_add_listen(struct config *config, size_t service, struct slice text,
                       struct slice folder, struct error *error);
