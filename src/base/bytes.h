/* Little-endian integers at any alignment, and short copies and comparisons without a call. */
#pragma once

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "base/compiler.h"

static inline uint16_t load16(const void *at)
{
    uint16_t word;

    memcpy(&word, at, sizeof word);
    return le16toh(word);
}

static inline uint32_t load32(const void *at)
{
    uint32_t word;

    memcpy(&word, at, sizeof word);
    return le32toh(word);
}

static inline uint64_t load64(const void *at)
{
    uint64_t word;

    memcpy(&word, at, sizeof word);
    return le64toh(word);
}

static inline void store32(void *at, uint32_t value)
{
    value = htole32(value);
    memcpy(at, &value, sizeof value);
}

static inline void store64(void *at, uint64_t value)
{
    value = htole64(value);
    memcpy(at, &value, sizeof value);
}

/* Most keys and values are short enough for two overlapping moves. Returns the end of the copy. */
static ALWAYS_INLINE char *copy_bytes(char *to, const char *from, size_t len)
{
    if (len >= 16 && len <= 32) {
        memcpy(to, from, 16);
        memcpy(to + len - 16, from + len - 16, 16);
    } else if (len > 32 && len <= 64) {
        memcpy(to, from, 32);
        memcpy(to + len - 32, from + len - 32, 32);
    } else if (len > 0) {
        memcpy(to, from, len);
    }
    return to + len;
}

/* Writes a string literal without its NUL, and gives its end. */
#define PUT(at, literal) ((char *)mempcpy(at, "" literal, sizeof(literal) - 1))

#if USE_SSE2
static ALWAYS_INLINE __m128i same_vectors(const void *a, const void *b)
{
    return _mm_cmpeq_epi8(_mm_loadu_si128(a), _mm_loadu_si128(b));
}
#endif

static ALWAYS_INLINE bool same_bytes(const char *a, const char *b, size_t len)
{
    if (len >= 8 && len <= 16)
        return ((load64(a) ^ load64(b)) | (load64(a + len - 8) ^ load64(b + len - 8))) == 0;
    if (len >= 4 && len < 8)
        return ((load32(a) ^ load32(b)) | (load32(a + len - 4) ^ load32(b + len - 4))) == 0;
    if (len > 0 && len < 4)
        return a[0] == b[0] && a[len / 2] == b[len / 2] && a[len - 1] == b[len - 1];
#if USE_SSE2
    if (len > 16 && len <= 128) {
        __m128i same = same_vectors(a + len - 16, b + len - 16);
        size_t at = 0;

        do
            same = _mm_and_si128(same, same_vectors(a + at, b + at));
        while ((at += 16) + 16 < len);
        return _mm_movemask_epi8(same) == 0xffff;
    }
#endif
    return memcmp(a, b, len) == 0;
}

/* The unit is a power of two. */
static inline size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) & ~(unit - 1);
}
