/* The benchmarks' data: row n has a 16-byte key and a value, both of hex digits drawn from n. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"

#define KEY_SIZE 16
#define VALUE_SIZE 32

static inline void write_hex(char *out, uint64_t bits)
{
    for (int i = 0; i < 16; i++, bits >>= 4)
        out[i] = "0123456789abcdef"[bits & 15];
}

/* SplitMix64 is a bijection, so no two rows have the same key. */
static inline void row_key(uint64_t n, char *out)
{
    write_hex(out, random_nth(0, n));
}

/* The size is a multiple of 16. */
static inline void row_value(uint64_t n, char *out, size_t size)
{
    for (size_t at = 0; at < size; at += 16)
        write_hex(out + at, random_nth(at + 1, n));
}

static inline uint64_t number_argument(const char *text)
{
    return strtoull(text, NULL, 10);
}

/* A benchmark that is wrong must not report a figure. */
#define REQUIRE(condition) \
    ((condition) ? (void)0 \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))
