/* From the globs of [tables] sections to a table for each file. Both functions may block. */
#pragma once

#include "config/config.h"

/*
 * Adds to `found`, which may be `config` itself, the tables for the files that match now. After a
 * failure it goes on with the other files. A table whose name two files claim is left with no file.
 */
bool folders_list(const struct config *config, struct config *found, struct error *error);

/* A cheaper look, whose result changes whenever the names that match do. */
uint64_t folders_stamp(const struct config *config);
