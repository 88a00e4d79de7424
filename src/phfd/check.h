/* phfd --check: loads all that the daemon would, and tells what it understood. */
#pragma once

#include "config/config.h"

/* Goes on after a failure, so that one run shows every table's. */
bool check_everything(const struct config *config);
