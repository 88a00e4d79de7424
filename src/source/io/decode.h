/* Any text encoding to valid UTF-8. */
#pragma once

#include <stdatomic.h>

#include "source/io/window.h"

#define ENCODING_BYTES "bytes"

static inline bool is_bytes(const char *encoding)
{
    return encoding != NULL && slice_equal_nocase(slice_of(encoding), SLICE(ENCODING_BYTES));
}

/* The encoding that a byte-order mark declares, or NULL. */
const char *decode_marked(struct slice start);

/* Whether text in this encoding can be converted. */
bool decode_knows(const char *encoding);

/* This is U+FFFD, the replacement character. */
#define DECODE_STAND_IN SLICE("\xef\xbf\xbd")

/*
 * Stacks a decoding filter on the window. The filter delivers everything before a malformed byte
 * and only then fails, so that the reader can name the line.
 *
 * Unless `stray_byte` is NULL, a byte that is not UTF-8 is forgiven in what may be a comment. The
 * filter delivers DECODE_STAND_IN for it, and stores the first such byte there. The reader must
 * then refuse any row that holds a stand-in.
 */
bool decode_window(struct window *window, const char *encoding, atomic_uchar *stray_byte,
                   struct error *error);

/* Sets the error for a malformed byte, and returns false. */
bool decode_refuse(const char *encoding, char byte, struct error *error);
