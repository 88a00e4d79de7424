/*
 * From the globs of [tables] sections to a table for each file. The first two functions may block.
 */
#pragma once

#include "config/config.h"

/*
 * Adds to `found`, which may be `config` itself, the tables for the files that match now. After a
 * failure it goes on with the other files. A table whose name two files claim is left with no file.
 */
bool folders_list(const struct config *config, struct config *found, struct error *error);

/* A cheaper look, whose result changes whenever the names that match do. */
uint64_t folders_stamp(const struct config *config);

/*
 * A folder that is wholly empty may just not be mounted yet. If the path lies in one, this adds an
 * optional table for it to `found`, and returns that until the next call. Otherwise it returns
 * NULL.
 */
const struct table_config *folders_recall(const struct config *config, const char *path,
                                          struct config *found);

/*
 * The same for a table of `include`, if that matches no file. The table's options are not known
 * then, so it can only be served from its copy.
 */
const struct table_config *folders_recall_included(const struct config *config, const char *name,
                                                   bool is_withheld, struct config *found);
