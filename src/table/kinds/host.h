/* One spelling for each host name: lower case, ASCII and without a final dot. */
#pragma once

#include "base/limits.h"
#include "base/slice.h"

/* The most bytes that a row's name may have in that spelling. */
#define MAX_HOST_NAME 253

/*
 * Whether it is a letter, a digit, a hyphen, an underscore or a dot. The rules for letters beyond
 * ASCII are left to IDNA. A bitmap has no branches to mispredict in a mix of letters and digits.
 */
static inline bool is_host_byte(char c)
{
    static const uint64_t bits[] = {0x03ff600000000000, 0x07fffffe87fffffe, UINT64_MAX, UINT64_MAX};

    return bits[(uint8_t)c / 64] >> (uint8_t)c % 64 & 1;
}

/* How many such bytes the text starts with. */
static inline size_t count_host_bytes(struct slice text)
{
    size_t len = 0;

    while (len < text.len && is_host_byte(text.data[len]))
        len++;
    return len;
}

/*
 * Whether the text is labels with dots between them. As in a certificate, the first may be a star.
 */
bool host_is_well_formed(struct slice name);

/* Whether this build can tell that spelling, which for a name that is not ASCII takes libidn2. */
bool host_is_readable(struct slice name);

/*
 * Writes the spelling of a name of up to MAX_KEY bytes. A label that IDNA does not allow stays as
 * it is, but for its letter case. Only a name that is not ASCII makes this allocate.
 */
struct slice host_normalize(struct slice name, char out[MAX_KEY]);

/*
 * Nearly every asked name is well formed, is in that spelling already, and has 16 to 63 bytes. This
 * tells so in one pass, and gives a bit for each of its dots. It may refuse any name.
 */
bool host_is_plain(struct slice name, uint64_t *dots);
