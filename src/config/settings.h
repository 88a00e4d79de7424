/* The values of the options, for the server and for one table. options.c describes each member. */
#pragma once

#include <limits.h>

#include "base/limits.h"
#include "config/address.h"
#include "source/drivers/drivers.h"

#define MAX_LISTENERS 32

/* The value that turns off a path which would otherwise come from the environment. */
#define PATH_NONE "none"

/* The value of a number that was not given, where the default depends on the circumstances. */
#define NUMBER_UNSET UINT64_MAX

/*
 * What the configuration needs to know about a protocol. The name is also that of the option that
 * sets its addresses.
 */
struct service {
    const char *name;
    const char *help;
    const char *address; /* the default; NULL for off */
    bool carries_token;
    bool needs_values; /* its clients take an empty value for an error */
};

struct listen {
    size_t service; /* a position in the list of services */
    struct address address;
    bool by_default;
};

/* In this struct and the next, a text option that was not given is NULL. */
struct server_config {
    struct listen listens[MAX_LISTENERS];
    size_t listen_count;
    char *default_table;
    uint64_t threads;
    enum choice watch;
    char *include;
    char *token_file, *admin_token_file, *metrics_token_file;
    char *tls_cert, *tls_key, *tls_client_ca;
    uint64_t max_connections, idle_timeout, request_timeout;
    enum choice memcache_closes;
    char *trusted_proxies;
    struct networks trusted; /* the same, once it has been parsed */
    char *http_hosts;
    char machine_name[HOST_NAME_MAX + 1]; /* this is no option */
    char *cluster, *shards, *shard;
    char *state_dir, *publish_dir;
    uint64_t max_memory;
    char *admin_socket;
    enum choice logs_json;
    unsigned log_level;
};

struct table_config {
    char name[MAX_TABLE_NAME + 1];
    char *file;  /* what messages show: a path, a URL without its secrets, or else a command's
                    program */
    char *files; /* in a [tables] section, the glob; it then has neither a name nor a file */
    bool is_from_folder; /* such a section has made this table */
    bool is_included;    /* its section is in a file of `include` */
    bool is_lost;        /* that file is missing, so `file` is the glob, and no load can succeed */
    char *layers, *except; /* a table with these has no file, and hardly any other option */
    unsigned answer;
    char *read_token_file;
    uint64_t refresh, max_download;
    struct source_options source;
    unsigned fold_case, engine;
    enum choice on_disk, packed;
    uint64_t min_keys, max_shrink, max_removed, max_changed;
    enum {
        DELIMITERS_UNSET,
        DELIMITERS_PLUS,
        DELIMITERS_MINUS,
        DELIMITERS_BOTH,
        DELIMITERS_NONE,
    } recipient_delimiter;
    enum choice keep_previous, optional, publish;
    uint64_t load_timeout;
};

/* Whether its data comes without a file that could be watched, and so is polled for. */
static inline bool config_is_polled(const struct table_config *table)
{
    return source_traits(&table->source) & SOURCE_POLLED;
}

/* This counts only if there is a publish-dir. A token may be in force that the options lack. */
static inline bool config_publishes_if(const struct table_config *table, bool has_token)
{
    return choice_or(table->publish, !has_token);
}

static inline bool config_publishes(const struct table_config *table)
{
    return config_publishes_if(table, table->read_token_file != NULL);
}

/* Whether its files are to be kept from other users, even in a publish-dir that they can enter. */
static inline bool config_publishes_privately(const struct table_config *table,
                                              bool has_server_token)
{
    return has_server_token && table->publish != CHOICE_YES;
}
