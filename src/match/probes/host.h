/* One spelling for each host name: lower case, ASCII and without a final dot. */
#pragma once

#include "base/limits.h"
#include "base/slice.h"

/* Whether this build can tell that spelling, which for a name that is not ASCII takes libidn2. */
bool host_is_readable(struct slice name);

/*
 * Writes the spelling of a name of up to MAX_KEY bytes. A label that IDNA does not allow stays as
 * it is, but for its letter case. Only a name that is not ASCII makes this allocate.
 */
struct slice host_normalize(struct slice name, char out[MAX_KEY]);
