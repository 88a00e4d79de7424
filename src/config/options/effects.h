/* Telling the user of options that are set but change nothing. */
#pragma once

#include "config/settings.h"

/* Adds a line for each option that does not apply to the table as it has turned out. */
void warn_of_idle_options(const struct table_config *table, const char *format, const char *match,
                          bool has_parts, struct buf *warnings);
