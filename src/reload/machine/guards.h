/* The guards that weigh a new version of a table against the one being served. */
#pragma once

#include "catalog/generation.h"
#include "config/settings.h"

bool guards_admit(const struct table_config *options, const struct generation *live,
                  const struct generation *loaded, struct difference difference,
                  struct error *error);
