/* Writing out a table's options, with those that its warnings suggest, ready to be pasted. */
#pragma once

#include "config/config.h"

/*
 * Adds a [table] section or, with `as_flags`, a command. `suggestions` are as in struct findings,
 * and win over the table's own options.
 */
void suggest_table(const struct table_config *table, const struct buf *suggestions, bool as_flags,
                   struct buf *out);
