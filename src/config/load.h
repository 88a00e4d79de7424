/* Putting a configuration together from its file and the command line. */
#pragma once

#include "config/arguments.h"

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
