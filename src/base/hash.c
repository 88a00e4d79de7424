#include "base/hash.h"

#include "base/hash_inline.h"

uint64_t hash_bytes(struct slice bytes, uint64_t seed)
{
    return hash_inline(bytes, seed);
}
