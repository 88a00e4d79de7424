/*
 * All of XXH3, inlined. That is slow to compile, so it is only for loops that hash every row or
 * every lookup, and for running checksums.
 */
#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/compiler.h"
#include "base/slice.h"

/* It returns what hash_bytes() does. */
static ALWAYS_INLINE uint64_t hash_inline(struct slice bytes, uint64_t seed)
{
/*
 * Calling these internal routines saves a call for most keys. They are known to exist before
 * version 0.9. The analyzer takes their shifts for undefined.
 */
#if XXH_VERSION_NUMBER < 900 && !defined __clang_analyzer__
    if (bytes.len <= 16)
        return XXH3_len_0to16_64b((const xxh_u8 *)bytes.data, bytes.len, XXH3_kSecret, seed);
    if (bytes.len <= 128)
        return XXH3_len_17to128_64b((const xxh_u8 *)bytes.data, bytes.len, XXH3_kSecret,
                                    sizeof XXH3_kSecret, seed);
#endif
    return XXH3_64bits_withSeed(bytes.data, bytes.len, seed);
}
