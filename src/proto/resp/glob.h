/* The patterns of SCAN's MATCH. fnmatch() would stop at a NUL, which a key may hold. */
#pragma once

#include "base/slice.h"

/* Knows *, ?, [a-z], [^a] and backslashes. It takes at most pattern.len * text.len steps. */
bool glob_matches(struct slice pattern, struct slice text);
