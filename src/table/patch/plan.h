/* Whether a table is patched or built whole, and which of its segments are rebuilt even so. */
#pragma once

#include "table/build_options.h"
#include "table/patch/marks.h"

/* These two return NULL if a patch will do, and otherwise why it will not. */
const char *patch_obstacle(const struct build_options *options);

struct patch_plan {
    bool unchanged;
    bool rebuilds[MAX_SEGMENTS];
};

/* What a full build would make. */
struct full_size {
    size_t bytes;
    unsigned part_bits;
};

/* Call this once all rows have been compared. */
const char *patch_plan(const struct table *live, struct marks *marks, const struct staging *staging,
                       struct full_size full, struct patch_plan *plan);
