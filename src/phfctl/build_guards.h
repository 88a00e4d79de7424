/* Weighing a new table against the snapshot that it would replace, by the daemon's guards. */
#pragma once

#include "config/settings.h"
#include "table/table.h"

/* Neither table needs an index for this, and the old one is never held in memory. */
bool build_guards_admit(const struct table_config *options, const struct table *table,
                        const char *snapshot, bool are_asked_for, struct error *error);
