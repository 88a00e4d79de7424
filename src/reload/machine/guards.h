/* The guards that weigh a new version of a table against the one before it. */
#pragma once

#include "reload/machine/types.h"

/*
 * `before` may be NULL, and may lack its table. The difference then counts for nothing. A refusal
 * ends with "check the file, or" and `way_out`.
 */
bool guards_admit(const struct table_config *options, const struct generation *before,
                  const struct generation *loaded, struct difference difference,
                  const char *way_out, struct error *error);
