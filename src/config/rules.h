/* The checks that involve more than one option, or more than one configuration. */
#pragma once

#include "config/config.h"

/* Whether the options agree with each other. */
bool config_check(const struct config *config, service_list services, struct error *error);

/*
 * Whether a daemon that started with `first` and now has `current` can take `wanted` up. Each
 * difference that must wait for a restart adds to `warnings`.
 */
bool config_may_follow(const struct config *first, const struct config *current,
                       const struct config *wanted, service_list services,
                       struct findings *warnings, struct error *error);
