/* The guards that weigh a new version of a table against the one before it. */
#pragma once

#include "reload/machine/types.h"

/* Fails if the file seems to have been overwritten in place by a program that has died. */
bool guards_admit_file(const struct table_config *options, const struct file_summary *before,
                       const struct file_summary *now, const char *way_out, struct error *error);

/*
 * Fails if a column has gone, has changed its type, or has become null. guards_admit() includes
 * this.
 */
bool guards_admit_columns(const struct table_config *options, const struct columns *before,
                          const struct columns *now, const char *way_out, struct error *error);

/* The percentage of its keys that a table which has so many may lose. */
uint64_t guards_max_removed(const struct table_config *options, uint64_t keys);

/*
 * `before` may be NULL, and may lack its table. The difference then counts for nothing. A refusal
 * ends with "check the file, or" and `way_out`.
 */
bool guards_admit(const struct table_config *options, const struct generation *before,
                  const struct generation *loaded, struct difference difference,
                  const char *way_out, struct error *error);
