/* A key and its value, as files give them and tables hold them. */
#pragma once

#include "base/slice.h"

struct pair {
    struct slice key;
    struct slice value;
    bool json; /* the value is compact JSON text, and not a string */
};
