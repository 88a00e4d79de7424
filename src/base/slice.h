/* A run of bytes that someone else owns. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/bytes.h"

struct slice {
    const char *data;
    size_t len;
};

/* For string literals: as an initialiser, and as a value. */
#define SLICE_INIT(literal)             \
    {                                   \
        "" literal, sizeof(literal) - 1 \
    }
#define SLICE(literal) ((struct slice)SLICE_INIT(literal))

static inline struct slice slice_of(const char *string)
{
    return (struct slice){string, strlen(string)};
}

static inline struct slice slice_between(const char *start, const char *end)
{
    return (struct slice){start, (size_t)(end - start)};
}

static inline const char *slice_end(struct slice s)
{
    return s.data + s.len;
}

static inline struct slice slice_from(struct slice s, size_t offset)
{
    return (struct slice){s.data + offset, s.len - offset};
}

static inline bool slice_equal(struct slice a, struct slice b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

static ALWAYS_INLINE bool slice_starts(struct slice s, struct slice prefix)
{
    return s.len >= prefix.len && (prefix.len == 0 || same_bytes(s.data, prefix.data, prefix.len));
}

static inline bool slice_has(struct slice s, char byte)
{
    return s.len > 0 && memchr(s.data, byte, s.len) != NULL;
}

static inline size_t slice_count(struct slice s, char byte)
{
    size_t count = 0;

    for (size_t i = 0; i < s.len; i++)
        count += s.data[i] == byte;
    return count;
}

static inline bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool is_table_name_byte(char c)
{
    return is_digit(c) || (unsigned)((c | 0x20) - 'a') < 26 || c == '_' || c == '-';
}

static inline char ascii_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

/* Equal but for the case of ASCII letters. */
static inline bool slice_equal_nocase(struct slice a, struct slice b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (ascii_lower(a.data[i]) != ascii_lower(b.data[i]))
            return false;
    return true;
}

static inline struct slice slice_trim_left(struct slice s)
{
    while (s.len > 0 && is_blank(s.data[0]))
        s = slice_from(s, 1);
    return s;
}

static inline struct slice slice_trim(struct slice s)
{
    while (s.len > 0 && is_blank(s.data[s.len - 1]))
        s.len--;
    return slice_trim_left(s);
}

/* Takes from *rest what precedes the first separator, or all of it, and drops the separator. */
static inline struct slice slice_cut(struct slice *rest, char separator)
{
    struct slice head = *rest;
    const char *at = head.len > 0 ? memchr(head.data, separator, head.len) : NULL;

    if (at == NULL) {
        rest->len = 0;
        return head;
    }
    *rest = slice_between(at + 1, slice_end(head));
    return slice_between(head.data, at);
}

/* Takes the next word and one space after it. The word is empty when none is left. */
static inline struct slice slice_word(struct slice *rest)
{
    while (rest->len > 0 && rest->data[0] == ' ')
        *rest = slice_from(*rest, 1);
    return slice_cut(rest, ' ');
}

/* Orders bytewise, as memcmp does. */
int slice_compare(struct slice a, struct slice b);

bool slice_contains(struct slice s, struct slice part);

/* These two ignore the case of ASCII letters. `words` are separated by spaces. */
bool slice_ends_nocase(struct slice s, struct slice suffix);
bool slice_is_one_of(struct slice s, const char *words);

/* Accepts decimal digits and nothing else. Returns false on overflow too. */
bool slice_to_number(struct slice s, uint64_t *number);

/* Writes the slice to `out` with its ASCII letters in lower case. */
void slice_lower(struct slice s, char *out);

/* Returns the digit's value, or -1 if it is not a hexadecimal digit. */
int hex_digit(char c);

/* Reads exactly 16 hexadecimal digits. */
bool slice_to_hash(struct slice text, uint64_t *hash);

/* XXH3, for keys and checksums. Its output is frozen, which snapshots rely on. */
uint64_t hash_bytes(struct slice bytes, uint64_t seed);
