/* From the command line, the environment and the file to a checked configuration. */
#pragma once

#include "config/arguments.h"
#include "config/config.h"

/* load.c: putting a configuration together from its file and the command line. */

/* Reads the file that the arguments name, if any, lays them over it, and checks the whole. */
struct config *config_load(const struct arguments *arguments, struct error *error);

/*
 * Reads the configuration only for the tables with these names, which have spaces between them. An
 * included file or a folder that has a fault is left out, and adds a warning to `skipped`. A table
 * whose name two files claim has no file. `server` stands in for the [server] section, and must
 * outlive it.
 */
struct config *config_load_for(const struct arguments *arguments,
                               const struct server_config *server, struct slice names,
                               struct findings *skipped, struct error *error);

/* Makes a configuration with one table and no server, for the commands that read one file. */
struct config *config_for_file(const struct arguments *arguments, const char *file,
                               struct error *error);

/*
 * Sets the log up by the environment and the flags alone, so that an error in the file obeys them.
 */
void config_set_up_early_log(const struct arguments *arguments);

/* sections.c: the configuration file. */

/* Adds what the file says to the configuration, and marks each service that it mentions. */
bool config_read_file(struct config *config, const char *path, service_list services,
                      uint64_t *mentioned, struct error *error);

/*
 * Adds the tables of the files that `include` names. If `skipped` is not NULL, a file that has a
 * fault only adds a warning to that, unless it has a section for one of the tables that are
 * `needed`.
 */
bool config_read_included(struct config *config, struct slice needed, struct findings *skipped,
                          struct error *error);

/* rules.c: the checks that involve more than one option, or more than one configuration. */

/* Whether the options agree with each other. */
bool config_check(const struct config *config, service_list services, struct error *error);

/*
 * Whether a daemon that started with `first` and now has `current` can take `wanted` up. Each
 * difference that must wait for a restart adds to `warnings`.
 */
bool config_may_follow(const struct config *first, const struct config *current,
                       const struct config *wanted, service_list services,
                       struct findings *warnings, struct error *error);
