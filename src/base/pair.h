/* A key and its value, as files give them and tables hold them. */
#pragma once

#include "base/slice.h"

struct pair {
    struct slice key;
    struct slice value;
    bool json; /* the value is compact JSON text, and not a string */
};

/*
 * In a table, the value of an exception is empty JSON, which no other row can have. Its key has no
 * "!" there.
 */
static inline bool is_exception(struct slice value, bool json)
{
    return json && value.len == 0;
}
