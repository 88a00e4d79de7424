/* The pieces of a URL. The functions that change one do so in place, and never make it longer. */
#pragma once

#include "base/slice.h"

/* The byte that the escape at the start of the text stands for, or -1 if there is none. */
static inline int url_escaped_byte(struct slice text)
{
    return text.len > 2 && text.data[0] == '%' && hex_digit(text.data[1]) >= 0 &&
                   hex_digit(text.data[2]) >= 0
               ? 16 * hex_digit(text.data[1]) + hex_digit(text.data[2])
               : -1;
}

/* Writes the byte, or its escape of three, and returns the end. */
static inline char *url_write_byte(char *at, char byte, bool escapes)
{
    *at++ = (char)(escapes ? '%' : byte);
    if (escapes) {
        *at++ = "0123456789ABCDEF"[(uint8_t)byte >> 4];
        *at++ = "0123456789ABCDEF"[byte & 15];
    }
    return at;
}

/* Returns false for a % that lacks its two digits. */
bool url_decode(struct slice *text, bool plus_is_space);

/*
 * Leaves the path decoded, with no dot segments or double slashes, as nginx's $uri is. Returns
 * false if nginx would refuse it.
 */
bool url_normalize_path(struct slice *path);

/* Gives the path and what follows it. */
struct slice url_without_authority(struct slice url);

/* What lies between the question mark and any fragment. The host may be left out, or the scheme. */
struct slice url_query(struct slice url);
