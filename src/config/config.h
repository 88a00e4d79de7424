/* What to serve and how, from a configuration file and the command line. Immutable once loaded. */
#pragma once

#include "base/arena.h"
#include "config/names.h"

struct config {
    struct server_config server;
    struct table_config *tables;
    size_t table_count;

    struct arena strings;
    unsigned refs; /* not atomic, so only one thread at a time may change it */
};

/* Makes a configuration with every default and no table. The caller has its one reference. */
struct config *config_new(struct error *error);

struct config *config_ref(struct config *config);
void config_unref(struct config *config);

/* Returns NULL if no table has this name. */
const struct table_config *config_table(const struct config *config, struct slice name);

/* Whether a table could have this name. */
bool config_check_name(struct slice name, struct error *error);

bool is_table_name_byte(char c);

/* The functions below are for the files that fill a configuration in. */

/* The pointer is valid until the next call. */
struct table_config *config_add_table(struct config *config, struct slice name,
                                      struct error *error);

/* `folder` is where a relative path starts: empty, or ending in a slash. */
bool config_add_listen(struct config *config, size_t service, struct slice text,
                       struct slice folder, struct error *error);
