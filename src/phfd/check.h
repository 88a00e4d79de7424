/* phfd --check: loads all that the daemon would, and tells what it understood. */
#pragma once

#include "config/arguments.h"

/*
 * Goes on after a table has failed, so that one run reports all failures. `path` is that of the
 * configuration file, or NULL.
 */
bool check_everything(const struct config *config, const struct arguments *arguments);
