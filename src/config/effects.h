/* Telling the user of options that are set but change nothing. */
#pragma once

#include "config/options.h"

/* Adds a line for each option that does not apply to the table as it has turned out. */
void warn_of_idle_options(const struct table_config *table, const char *format, const char *match,
                          struct buf *warnings);
