/* Other text encodings to UTF-8. */
#pragma once

#include "source/io/window.h"

#define ENCODING_BYTES "bytes"

static inline bool is_bytes(const char *encoding)
{
    return encoding != NULL && slice_equal_nocase(slice_of(encoding), SLICE(ENCODING_BYTES));
}

static inline bool is_utf8_name(const char *encoding)
{
    return slice_is_one_of(slice_of(encoding), "UTF-8 UTF8");
}

/* The encoding that a byte-order mark declares, or NULL. */
const char *decode_marked(struct slice start);

/* Whether text in this encoding can be converted. */
bool decode_knows(const char *encoding);

/*
 * Stacks a converting filter on the window. The filter delivers everything before a malformed byte
 * and only then fails, so that the reader can name the line.
 */
bool decode_window(struct window *window, const char *encoding, struct error *error);

/* Sets the error for a malformed byte, and returns false. */
bool decode_refuse(const char *encoding, char byte, struct error *error);
