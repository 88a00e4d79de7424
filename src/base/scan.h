/* Finding the next interesting byte, sixteen at a time. Nothing is read at or past `end`. */
#pragma once

#include "base/compiler.h"
#include "base/slice.h"

#if USE_SSE2
static ALWAYS_INLINE __m128i vector_load(const void *at)
{
    return _mm_loadu_si128((const __m128i *)at);
}

static ALWAYS_INLINE __m128i vector_match(__m128i bytes, char byte)
{
    return _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte));
}

/* A bit for each byte that is set in either. */
static ALWAYS_INLINE unsigned vector_either(__m128i a, __m128i b)
{
    return (unsigned)_mm_movemask_epi8(_mm_or_si128(a, b));
}

/* Compared as signed bytes, those above 0x7f are below a space too. */
static ALWAYS_INLINE unsigned unplain_bytes(__m128i bytes)
{
    return vector_either(_mm_or_si128(vector_match(bytes, '"'), vector_match(bytes, '\\')),
                         _mm_cmplt_epi8(bytes, _mm_set1_epi8(' ')));
}
#endif

/* Returns the first CR, LF or `other`, or `end` if there is none. */
static ALWAYS_INLINE const char *scan_line_end_or(const char *at, const char *end, char other)
{
#if USE_SSE2
    for (; end - at >= 16; at += 16) {
        __m128i bytes = vector_load(at);
        unsigned found =
            vector_either(_mm_or_si128(vector_match(bytes, '\n'), vector_match(bytes, '\r')),
                          vector_match(bytes, other));

        if (found != 0)
            return at + __builtin_ctz(found);
    }
#endif
    while (at < end && *at != '\n' && *at != '\r' && *at != other)
        at++;
    return at;
}

/* Returns the first of the two bytes, or `end` if there is none. */
static ALWAYS_INLINE const char *scan_either(const char *at, const char *end, char a, char b)
{
#if USE_SSE2
    for (; end - at >= 16; at += 16) {
        __m128i bytes = vector_load(at);
        unsigned found = vector_either(vector_match(bytes, a), vector_match(bytes, b));

        if (found != 0)
            return at + __builtin_ctz(found);
    }
#endif
    while (at < end && *at != a && *at != b)
        at++;
    return at;
}

/* Returns the first space or tab, or `end` if there is none. */
static ALWAYS_INLINE const char *scan_blank(const char *at, const char *end)
{
    return scan_either(at, end, ' ', '\t');
}

/*
 * Returns the first byte that is a control, a quote, a backslash or not ASCII, or `end` if there is
 * none.
 */
static ALWAYS_INLINE const char *scan_plain(const char *at, const char *end)
{
#if USE_SSE2
    for (; end - at >= 16; at += 16) {
        unsigned found = unplain_bytes(vector_load(at));

        if (found != 0)
            return at + __builtin_ctz(found);
    }
#endif
    while (at < end && (signed char)*at >= ' ' && *at != '"' && *at != '\\')
        at++;
    return at;
}

/* Returns the last `byte` before `at`, or NULL. On a short text it is quicker than memrchr(). */
static ALWAYS_INLINE const char *scan_back(const char *start, const char *at, char byte)
{
    const uint64_t low_bits = UINT64_C(0x7f7f7f7f7f7f7f7f);

    for (; at - start >= 8; at -= 8) {
        uint64_t others = load64(at - 8) ^ (UINT64_MAX / 255 * (uint8_t)byte);
        uint64_t found = ~(((others & low_bits) + low_bits) | others | low_bits);

        if (found != 0)
            return at - 1 - __builtin_clzll(found) / 8;
    }
    while (at > start)
        if (*--at == byte)
            return at;
    return NULL;
}

/* Whether scan_plain() would find nothing. A short text is read as two words that may overlap. */
static ALWAYS_INLINE bool is_plain(struct slice text)
{
    const char *end = slice_end(text);

#if USE_SSE2
    if (text.len >= 4 && text.len < 16) {
        uint64_t words[] = {text.len >= 8 ? load64(text.data)
                                          : load32(text.data) | (uint64_t)load32(end - 4) << 32,
                            text.len >= 8 ? load64(end - 8) : UINT64_MAX / 255 * 'a'};

        return unplain_bytes(_mm_set_epi64x((int64_t)words[0], (int64_t)words[1])) == 0;
    }
#endif
    return scan_plain(text.data, end) == end;
}
