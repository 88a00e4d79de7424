/*
 * Ignoring letter case in keys. A table stores its keys folded, and folds each key that is asked.
 */
#pragma once

#include "base/limits.h"
#include "base/slice.h"

enum fold {
    FOLD_NONE,
    FOLD_ASCII,
    FOLD_UNICODE,
};

/* The value of `fold-case` for each; NULL past the last. */
const char *fold_name(size_t fold);

/* Returns the folded key, which is in `out` or is the key itself. Allocates nothing. */
struct slice fold_key(enum fold fold, struct slice key, char out[MAX_KEY]);

/*
 * The same for a key whose start is matched. Nothing changes how the characters before it are
 * folded: a byte that is not UTF-8 stays as it is, and what does not fit is cut off.
 */
struct slice fold_start(enum fold fold, struct slice key, char out[MAX_KEY]);
