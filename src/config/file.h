/* The configuration file. */
#pragma once

#include "config/config.h"

/* Adds what the file says to the configuration, and marks each service that it mentions. */
bool config_read_file(struct config *config, const char *path, service_list services,
                      uint64_t *mentioned, struct error *error);
