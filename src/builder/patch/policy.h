/* Whether a table is patched or built whole, and which of its extents are rebuilt even so. */
#pragma once

#include "builder/options.h"
#include "builder/patch/marks.h"

/* These two return NULL if a patch will do, and otherwise why it will not. */
const char *patch_obstacle(const struct build_options *options);

struct patch_scope {
    bool unchanged;
    bool rebuilds[MAX_EXTENTS];
};

/* What a full build would make. */
struct full_size {
    size_t bytes;
    unsigned part_bits;
};

/* Call this once all rows have been compared. */
const char *patch_weigh(const struct table *live, struct marks *marks,
                        const struct staging *staging, struct full_size full,
                        struct patch_scope *scope);
