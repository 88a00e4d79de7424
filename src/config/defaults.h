/* The server options whose defaults come from the environment that phfd runs in. */
#pragma once

#include <limits.h>

#include "config/settings.h"

/* Returns 0 if there is no limit. */
uint64_t config_max_memory(const struct server_config *server);

/* The text is empty if there is no such path. */
struct path {
    char text[PATH_MAX];
};

struct path path_in(const char *folder, const char *name);

struct path config_state_dir(const struct server_config *server);
struct path config_admin_socket(const struct server_config *server);

/* Puts log-level and log-format into effect. */
void config_set_up_log(const struct server_config *server);

#define NO_PROGRESS                              \
    "%s: the load made no progress for %" PRIu64 \
    " s; check the file and its mount, or raise load-timeout"

/* In nanoseconds, for any source but a pipe; 0 is none. */
uint64_t config_load_timeout(const struct table_config *table);

/*
 * The same, for whoever follows the load from outside. A fetch times itself out, with a better
 * message, so it gets a little longer in case it is stuck even so.
 */
uint64_t config_idle_limit(const struct table_config *table, bool is_pipe, bool is_fetch);

/*
 * With `must_fit_memory`, the default is lower under a memory limit, so that an endless source
 * fails soon.
 */
uint64_t config_max_download(const struct table_config *table, bool must_fit_memory);
