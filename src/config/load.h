/* Putting a configuration together from its file and the command line. */
#pragma once

#include "config/arguments.h"

/* Reads the file that the arguments name, if any, lays them over it, and checks the whole. */
struct config *config_load(const struct arguments *arguments, struct error *error);

/* Makes a configuration with one table and no server, for the commands that read one file. */
struct config *config_for_file(const struct arguments *arguments, const char *file,
                               struct error *error);
