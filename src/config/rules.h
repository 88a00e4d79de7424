/* What no single option can tell. */
#pragma once

#include "config/options.h"

/* Whether the options agree with each other. */
bool config_check(const struct config *config, service_list services, struct error *error);

/* Logs each difference that a running daemon cannot take up. */
void config_warn_of_restart(const struct config *running, const struct config *wanted,
                            service_list services);
