/* Writing a table's options as a user would give them. */
#pragma once

#include "base/buf.h"
#include "config/settings.h"

/* Adds those that are set: as flags, each after a space, or else as lines. */
void add_options(const struct table_config *table, bool as_flags, struct buf *out);

/* Adds a [table] section or, with `as_flags`, a command. */
void suggest_table(const struct table_config *table, bool as_flags, struct buf *out);
