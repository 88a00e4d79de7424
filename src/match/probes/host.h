/* One spelling for each host name: lower case, ASCII and without a final dot. */
#pragma once

#include "base/limits.h"
#include "base/slice.h"

/* The most bytes that a row's name may have in that spelling. */
#define MAX_HOST_NAME 253

/* Whether a label may hold this byte. The rules for letters beyond ASCII are left to IDNA. */
static inline bool is_label_byte(char c)
{
    return (uint8_t)((c | 0x20) - 'a') < 26 || is_digit(c) || c == '-' || c == '_' || (c & 0x80);
}

/* Whether the text is labels with dots between them. As in a certificate, the first may be a star.
 */
bool host_is_well_formed(struct slice name);

/* Whether this build can tell that spelling, which for a name that is not ASCII takes libidn2. */
bool host_is_readable(struct slice name);

/*
 * Writes the spelling of a name of up to MAX_KEY bytes. A label that IDNA does not allow stays as
 * it is, but for its letter case. Only a name that is not ASCII makes this allocate.
 */
struct slice host_normalize(struct slice name, char out[MAX_KEY]);
