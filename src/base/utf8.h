/* UTF-8 as RFC 3629 has it: no overlong forms, no surrogates, nothing above U+10FFFF. */
#pragma once

#include "base/slice.h"

#define UTF8_MAX 4
#define UTF8_BOM SLICE("\xEF\xBB\xBF")

/* The length of the character that starts `text`, or 0 if it is malformed or cut short. */
size_t utf8_char_len(struct slice text);

/* The length of the longest valid prefix. */
size_t utf8_valid_len(struct slice text);

/* Most keys and values are short, so this reads overlapping words and does not stop early. */
static ALWAYS_INLINE bool is_ascii(struct slice text)
{
    const char *at = text.data;
    uint64_t bits = 0;

    if (text.len >= 8) {
        for (; at + 16 < slice_end(text); at += 16)
            bits |= load64(at) | load64(at + 8);
        bits |= load64(MIN(at, slice_end(text) - 8)) | load64(slice_end(text) - 8);
    } else if (text.len >= 4) {
        bits = load32(at) | load32(slice_end(text) - 4);
    } else if (text.len > 0) {
        bits = (uint8_t)(at[0] | at[text.len / 2] | at[text.len - 1]);
    }
    return (bits & 0x8080808080808080) == 0;
}

static inline bool utf8_valid(struct slice text)
{
    return utf8_valid_len(text) == text.len;
}

/* Equal but for letter case, in any script. */
bool utf8_equal_nocase(struct slice a, struct slice b);

/* It is the same for any two texts that are equal in that sense. */
uint64_t utf8_hash_nocase(struct slice text);

/* Takes the first character of the text, which must be valid. */
uint32_t utf8_take(struct slice *text);

/*
 * Removes spaces, controls and characters of no width from both ends, unless nothing else is left.
 */
struct slice utf8_trim_invisible(struct slice text);

/* One form for every case of a letter, such as the three of sigma. No locale changes it. */
uint32_t small_letter(uint32_t code);

/* Returns how many bytes it wrote. */
size_t utf8_write(uint32_t code, char out[UTF8_MAX]);

/*
 * Copies as much of `text` as fits, as one NUL-terminated line that is safe to log or display:
 * controls and malformed bytes become \xNN. Returns how many bytes of `text` that covers.
 */
size_t utf8_printable(struct slice text, char *out, size_t size);
