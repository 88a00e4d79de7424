#include "base/slice.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/compiler.h"

int slice_compare(struct slice a, struct slice b)
{
    size_t shared = MIN(a.len, b.len);
    int order = shared > 0 ? memcmp(a.data, b.data, shared) : 0;

    return order != 0 ? order : (a.len > b.len) - (a.len < b.len);
}

bool slice_contains(struct slice s, struct slice part)
{
    return s.len > 0 && memmem(s.data, s.len, part.data, part.len) != NULL;
}

bool slice_ends_nocase(struct slice s, struct slice suffix)
{
    return s.len >= suffix.len && slice_equal_nocase(slice_from(s, s.len - suffix.len), suffix);
}

bool slice_is_one_of(struct slice s, const char *words)
{
    for (struct slice rest = slice_of(words); rest.len > 0;)
        if (slice_equal_nocase(s, slice_word(&rest)))
            return true;
    return false;
}

bool slice_to_number(struct slice s, uint64_t *number)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < s.len; i++)
        if (!is_digit(s.data[i]) || __builtin_mul_overflow(sum, 10U, &sum) ||
            __builtin_add_overflow(sum, (unsigned)(s.data[i] - '0'), &sum))
            return false;
    *number = sum;
    return s.len > 0;
}

void slice_lower(struct slice s, char *out)
{
    for (size_t i = 0; i < s.len; i++)
        out[i] = ascii_lower(s.data[i]);
}

int hex_digit(char c)
{
    if (is_digit(c))
        return c - '0';
    c = ascii_lower(c);
    return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

bool slice_to_hash(struct slice text, uint64_t *hash)
{
    *hash = 0;
    for (size_t i = 0; i < text.len; i++) {
        if (hex_digit(text.data[i]) < 0)
            return false;
        *hash = *hash << 4 | (uint64_t)hex_digit(text.data[i]);
    }
    return text.len == 16;
}

uint64_t hash_bytes(struct slice bytes, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.len, seed);
}
