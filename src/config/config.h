/* What to serve and how, from a configuration file and the command line. Immutable once loaded. */
#pragma once

#include <stdatomic.h>

#include "base/arena.h"
#include "base/index.h"
#include "config/options/options.h"

struct config {
    struct server_config server;
    struct table_config *tables;
    size_t table_count;
    struct index by_name; /* of those */

    struct table_config *folders; /* the [tables] sections, whose files are among the tables */
    size_t folder_count;

    struct table_config *layered; /* these are made of others, and are not among the tables */
    size_t layered_count;
    bool has_included; /* `include` has matched some file */
    struct arena strings;
    struct config *parent; /* if it is not NULL, it owns some of the strings */
    atomic_uint refs;
};

/* Makes a configuration with every default and no table. The caller has its one reference. */
struct config *config_new(struct error *error);

struct config *config_ref(struct config *config);
void config_unref(struct config *config);

/* These find a table that has a file, and a layered one. They return NULL if there is none. */
const struct table_config *config_table(const struct config *config, struct slice name);
const struct table_config *config_layered(const struct config *config, struct slice name);

static inline bool config_has_table(const struct config *config, struct slice name)
{
    return config_table(config, name) != NULL || config_layered(config, name) != NULL;
}

/* Whether the folder of `include` is empty, as it is before it has been mounted. */
static inline bool config_may_lack_includes(const struct config *config)
{
    return config->server.include != NULL && !config->has_included;
}

/* Whether a table could have this name. */
bool config_check_name(struct slice name, struct error *error);

#define TWO_FILES_ONE_NAME "%s and %s would both be table %s; rename or remove one"

/* The name may be empty or too long for a table. */
struct file_name {
    char text[MAX_TABLE_NAME + 2];
};

/*
 * A file's name up to its first dot, with "_" for each character that a table's name cannot have.
 */
struct file_name config_name_for(const char *path);

/*
 * Makes a configuration of one table. Its file's path is copied, and its other strings are the
 * parent's.
 */
struct config *config_of_table(struct config *parent, const struct table_config *table);

/*
 * Adds a copy of a layered table, with strings of its own. Returns false when memory has run out.
 */
bool config_copy_layered(struct config *config, const struct table_config *table);

/* The functions below are for the files that fill a configuration in. */

/* The pointer that these two return is valid until the next call. */
struct table_config *config_add_table(struct config *config, struct slice name,
                                      struct error *error);

struct table_config *config_add_folder(struct config *config, struct error *error);

/* Call this once a table's options are set. It fails if the table has nothing to be read from. */
bool config_settle_source(struct table_config *table, struct error *error);

/* Moves the table that was added last to the layered ones. */
bool config_make_layered(struct config *config, struct error *error);

/* `folder` is where a relative path starts: empty, or ending in a slash. */
bool config_add_listen(struct config *config, size_t service, struct slice text,
                       struct slice folder, struct error *error);
