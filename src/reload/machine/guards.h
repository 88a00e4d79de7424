/* The guards that weigh a new version of a table against the one being served. */
#pragma once

#include "reload/machine/types.h"

bool guards_admit(const struct table_config *options, const struct table_record *record,
                  const struct generation *loaded, struct difference difference,
                  struct error *error);
