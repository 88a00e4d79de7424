#include "match/probes/host.h"

#include <time.h>

#if HAVE_IDN2
#include <idn2.h>
#endif

#include "base/clock.h"

#define HIGH_BITS UINT64_C(0x8080808080808080)

/* Copies the name in lower case, and says whether it is ASCII. If not, the copy is of no use. */
static bool lower_if_ascii(struct slice name, char *out)
{
    const uint64_t ones = HIGH_BITS >> 7;
    uint64_t seen = 0;
    size_t at = 0;

    for (; at + 8 <= name.len; at += 8) {
        uint64_t bytes = load64(name.data + at);
        uint64_t capitals =
            (bytes + ones * (0x80 - 'A')) & ~(bytes + ones * (0x7f - 'Z')) & HIGH_BITS;

        seen |= bytes;
        store64(out + at, bytes | capitals >> 2);
    }
    for (; at < name.len; at++) {
        seen |= (uint8_t)name.data[at];
        out[at] = ascii_lower(name.data[at]);
    }
    return (seen & HIGH_BITS) == 0;
}

#if HAVE_IDN2
bool host_is_readable(struct slice name)
{
    (void)name;
    return true;
}

/* Giving up for lack of memory would turn the lookup into a false miss, so this waits instead. */
static int convert(const char *name, char **ascii, int flags)
{
    int result;

    while ((result = idn2_lookup_u8((const uint8_t *)name, (uint8_t **)ascii,
                                    IDN2_NFC_INPUT | flags)) == IDN2_MALLOC)
        nanosleep(&(struct timespec){.tv_nsec = MILLISECOND}, NULL);
    return result;
}

/* Returns how many bytes it has written, which is 0 if IDNA does not allow the name. */
static size_t to_ascii(struct slice name, char *out, size_t room)
{
    char copy[MAX_KEY + 1];
    char *ascii;

    if (slice_has(name, '\0'))
        return 0;
    *copy_bytes(copy, name.data, name.len) = '\0';

    /* The older rules allow symbols, which registered names have. */
    if (convert(copy, &ascii, IDN2_NONTRANSITIONAL) != IDN2_OK &&
        convert(copy, &ascii, IDN2_TRANSITIONAL) != IDN2_OK)
        return 0;

    size_t len = strlen(ascii) <= room ? strlen(ascii) : 0;
    slice_lower((struct slice){ascii, len}, out);
    idn2_free(ascii);
    return len;
}
#else
bool host_is_readable(struct slice name)
{
    for (size_t i = 0; i < name.len; i++)
        if (name.data[i] & 0x80)
            return false;
    return true;
}

/* NOLINTNEXTLINE(readability-non-const-parameter) */
static size_t to_ascii(struct slice name, char *out, size_t room)
{
    (void)name;
    (void)out;
    (void)room;
    return 0;
}
#endif

/* Each label is converted alone, so that one which is malformed does not hide its parents. */
static NO_INLINE size_t convert_labels(struct slice name, char out[MAX_KEY])
{
    size_t len = 0;

    for (struct slice rest = name; rest.len > 0;) {
        struct slice label = slice_cut(&rest, '.');
        size_t after = (size_t)(slice_end(name) - slice_end(label));
        size_t written = lower_if_ascii(label, out + len)
                             ? label.len
                             : to_ascii(label, out + len, MAX_KEY - len - after);

        if (written == 0) {
            slice_lower(label, out + len);
            written = label.len;
        }
        len += written;
        if (after > 0)
            out[len++] = '.';
    }
    return len;
}

struct slice host_normalize(struct slice name, char out[MAX_KEY])
{
    size_t len = LIKELY(lower_if_ascii(name, out)) ? name.len : convert_labels(name, out);

    return (struct slice){out, len - (len > 0 && out[len - 1] == '.')};
}
