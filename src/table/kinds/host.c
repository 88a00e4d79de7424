#include "table/kinds/host.h"

#include <time.h>

#if HAVE_IDN2
#include <idn2.h>
#endif

#include "base/clock.h"
#include "base/scan.h"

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

#if USE_SSE2
static inline __m128i lie_between(__m128i bytes, char first, char last)
{
    return _mm_cmplt_epi8(_mm_add_epi8(bytes, _mm_set1_epi8((char)(0x80 - first))),
                          _mm_set1_epi8((char)(0x81 + last - first)));
}

/* Takes two overlapping words at a time, so that each pair of neighbours lies within one word. */
static bool has_good_words(struct slice name)
{
    unsigned bad = name.data[0] == '.';

    for (size_t at = 0; at + 1 < name.len; at += 14) {
        __m128i bytes = _mm_set_epi64x((long long)load64(name.data + MIN(at + 7, name.len - 8)),
                                       (long long)load64(name.data + MIN(at, name.len - 8)));
        unsigned dots = (unsigned)_mm_movemask_epi8(vector_match(bytes, '.'));
        unsigned good =
            vector_either(lie_between(_mm_or_si128(bytes, _mm_set1_epi8(0x20)), 'a', 'z'),
                          lie_between(bytes, '0', '9')) |
            vector_either(_mm_or_si128(bytes, vector_match(bytes, '-')), vector_match(bytes, '_'));

        bad |= ((good | dots) ^ 0xffff) | (dots & dots >> 1 & 0x7f7f);
    }
    return bad == 0;
}
#endif

bool host_is_well_formed(struct slice name)
{
    bool after_dot = true;
    bool good = true;

    name = slice_from(name, slice_starts(name, SLICE("*.")) ? 2 : 0);
#if USE_SSE2
    if (name.len >= 8)
        return has_good_words(name);
#endif
    for (size_t i = 0; i < name.len; i++) {
        bool is_dot = name.data[i] == '.';

        good &= is_host_byte(name.data[i]) & !(is_dot & after_dot);
        after_dot = is_dot;
    }
    return good && name.len > 0;
}

bool host_is_plain(struct slice name, uint64_t *dots)
{
    uint64_t plain = 0;

    *dots = 0;
    if (name.len < 16 || name.len > 63)
        return false;
#if USE_SSE2
    for (size_t next = 0; next < name.len; next += 16) {
        size_t at = MIN(next, name.len - 16);
        __m128i bytes = _mm_loadu_si128((const void *)(name.data + at));
        __m128i letters =
            _mm_cmplt_epi8(_mm_sub_epi8(bytes, _mm_set1_epi8('a' - 128)), _mm_set1_epi8(26 - 128));
        __m128i digits =
            _mm_cmplt_epi8(_mm_sub_epi8(bytes, _mm_set1_epi8('0' - 128)), _mm_set1_epi8(10 - 128));
        __m128i hyphens = _mm_cmpeq_epi8(bytes, _mm_set1_epi8('-'));

        plain |= (uint64_t)_mm_movemask_epi8(_mm_or_si128(_mm_or_si128(letters, digits), hyphens))
                 << at;
        *dots |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('.'))) << at;
    }
#endif
    /* Each dot needs a label on both sides. */
    return (plain | *dots) == (UINT64_C(1) << name.len) - 1 &&
           (*dots & ~(plain << 1 & plain >> 1)) == 0;
}

#if HAVE_IDN2
bool host_is_readable(struct slice name)
{
    (void)name;
    return true;
}

/* Giving up for lack of memory would turn the lookup into a false miss, so this waits instead. */
static bool convert_with(const char *label, char **ascii, int flags)
{
    int result;

    while ((result = idn2_lookup_u8((const uint8_t *)label, (uint8_t **)ascii,
                                    IDN2_NFC_INPUT | flags)) == IDN2_MALLOC)
        nanosleep(&(struct timespec){.tv_nsec = MILLISECOND}, NULL);
    return result == IDN2_OK;
}

/* The older rules allow symbols, which registered names have. */
static bool convert(const char *label, char **ascii)
{
    return convert_with(label, ascii, IDN2_NONTRANSITIONAL) ||
           convert_with(label, ascii, IDN2_TRANSITIONAL);
}

static void replace_byte(char *text, char old, char new)
{
    while ((text = strchr(text, old)) != NULL)
        *text++ = new;
}

/*
 * IDNA refuses a hyphen at either end of a label and in its third and fourth place, but DNS and
 * browsers do not. Punycode treats all ASCII alike, so an underscore can stand in for the hyphen.
 */
static bool convert_despite_hyphens(char *label, char **ascii)
{
    if (strchr(label, '_') != NULL || strchr(label, '-') == NULL)
        return false;
    replace_byte(label, '-', '_');
    if (!convert(label, ascii))
        return false;
    replace_byte(*ascii, '_', '-');
    return true;
}

/* Returns how many bytes it has written, which is 0 if IDNA does not allow the label. */
static size_t to_ascii(struct slice label, char *out, size_t room)
{
    char copy[MAX_KEY + 1];
    char *ascii;

    if (slice_has(label, '\0'))
        return 0;
    *copy_bytes(copy, label.data, label.len) = '\0';
    if (!convert(copy, &ascii) && !convert_despite_hyphens(copy, &ascii))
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

/* Takes a label and the dot after it, which may be one of the three that East Asian scripts use. */
static struct slice take_label(struct slice *rest)
{
    static const struct slice dots[] = {SLICE_INIT("."), SLICE_INIT("\xe3\x80\x82"),
                                        SLICE_INIT("\xef\xbc\x8e"), SLICE_INIT("\xef\xbd\xa1")};
    const char *start = rest->data;

    for (; rest->len > 0; *rest = slice_from(*rest, 1)) {
        for (size_t i = 0; i < COUNT_OF(dots); i++) {
            if (slice_starts(*rest, dots[i])) {
                *rest = slice_from(*rest, dots[i].len);
                return slice_between(start, rest->data - dots[i].len);
            }
        }
    }
    return slice_between(start, rest->data);
}

/* Each label is converted alone, so that one which is malformed does not hide its parents. */
static NO_INLINE size_t convert_labels(struct slice name, char out[MAX_KEY])
{
    size_t len = 0;

    for (struct slice rest = name; rest.len > 0;) {
        struct slice label = take_label(&rest);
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
