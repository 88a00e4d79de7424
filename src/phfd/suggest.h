/* Writing out a table's options, ready to be pasted. */
#pragma once

#include "config/config.h"

/* Adds a [table] section or, with `as_flags`, a command. */
void suggest_table(const struct table_config *table, bool as_flags, struct buf *out);
