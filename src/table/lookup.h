/* One key to look up, and the result. */
#pragma once

#include "base/slice.h"

/* How many lookups it pays to make in one call. More are allowed. */
#define LOOKUP_BATCH 64

/* The caller sets the key. A value that is found lives as long as the table. */
struct lookup {
    struct slice key;
    struct slice value;
    bool json;
    bool found;
    uint32_t row; /* for the layer above, which notes here which row has matched */
};
