/* XXH3, for keys and checksums. Its output is frozen, which snapshots rely on. */
#pragma once

#include "base/slice.h"

uint64_t hash_bytes(struct slice bytes, uint64_t seed);
