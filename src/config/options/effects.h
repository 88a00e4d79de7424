/* Telling the user of options that are set but change nothing. */
#pragma once

#include "config/options/options.h"

/*
 * Adds a warning for each option that does not apply to the table as it has turned out. `found`
 * says whether its source has parts, and whether it is an archive.
 */
void warn_of_idle_options(const struct table_config *table, const char *format, const char *match,
                          unsigned found, struct findings *warnings);
