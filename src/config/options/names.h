/* From a name that a user has typed to the option that it stands for. */
#pragma once

#include "config/options/values.h"

/*
 * What a name in the file or in a flag refers to: an option or, if `option` is NULL, a protocol's
 * listener.
 */
struct option_target {
    const struct option *option;
    size_t service;
};

/*
 * Finds a name in the sections of the mask. Letter case is ignored, and '_' is taken for '-'. If
 * there is no such name, the error suggests the nearest one, if any is near.
 */
bool option_find(struct slice name, unsigned sections, service_list services,
                 struct option_target *target, struct error *error);
