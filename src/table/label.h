/* What `phfctl build` says of a snapshot. It is no part of the data, or of its digest. */
#pragma once

#include <time.h>

#include "base/limits.h"

/* Any other table has zeros. */
struct label {
    time_t built_at;
    char text[MAX_LABEL + 1]; /* UTF-8 */
};
