/* What we ask of GCC and Clang beyond C11. */
#pragma once

#ifdef __NO_INLINE__
#define ALWAYS_INLINE inline
#else
#define ALWAYS_INLINE inline __attribute__((always_inline))
#endif

#define PRINTF_LIKE(format, first) __attribute__((__format__(__printf__, format, first)))
#define NO_INLINE __attribute__((noinline)) /* keeps a rare path's frame out of a hot one */
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Each argument may be evaluated twice. <sys/param.h> has the same two macros. */
#ifndef MIN
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#endif

#define CACHE_LINE 64

/* -DPHFD_PORTABLE selects the plain C twin of every vector routine. */
#if defined(__SSE2__) && !defined(PHFD_PORTABLE)
#define USE_SSE2 1
#include <emmintrin.h>
#else
#define USE_SSE2 0
#endif

__extension__ typedef unsigned __int128 uint128;
