/* The configuration file. */
#pragma once

#include "config/config.h"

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
