#include "base/utf8.h"

#include <stdatomic.h>
#include <stdio.h>
#include <wctype.h>

#include "base/bytes.h"
#include "base/scan.h"

size_t utf8_char_len(struct slice text)
{
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const uint8_t *bytes = (const uint8_t *)text.data;

    if (bytes[0] < 0x80)
        return 1;

    size_t len = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (len < 2 || len > UTF8_MAX || len > text.len)
        return 0;

    uint32_t code = bytes[0] & (0x7fU >> len);
    for (size_t i = 1; i < len; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    return code < least[len] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : len;
}

static bool is_ascii_block(const char *at)
{
    return ((load64(at) | load64(at + 8) | load64(at + 16) | load64(at + 24)) &
            0x8080808080808080) == 0;
}

size_t utf8_valid_len(struct slice text)
{
    enum {
        BLOCK = 32
    };
    size_t at = 0;

    while (at < text.len) {
        while (text.len - at >= BLOCK && is_ascii_block(text.data + at))
            at += BLOCK;
        for (size_t stop = at + BLOCK; at < stop && at < text.len;) {
            size_t len = utf8_char_len(slice_from(text, at));

            if (len == 0)
                return at;
            at += len;
        }
    }
    return at;
}

uint32_t utf8_take(struct slice *text)
{
    size_t len = utf8_char_len(*text);
    uint32_t code = (uint8_t)text->data[0] & (len == 1 ? 0x7fU : 0x7fU >> len);

    for (size_t i = 1; i < len; i++)
        code = code << 6 | ((uint8_t)text->data[i] & 0x3fU);
    *text = slice_from(*text, len);
    return code;
}

/* Whether the text is one character, and a reader would not see it. */
static bool is_invisible(struct slice text)
{
    static const uint32_t ranges[][2] = {
        {0x0000, 0x0020}, {0x007f, 0x00a0}, {0x00ad, 0x00ad}, {0x2000, 0x200f},
        {0x2028, 0x202f}, {0x205f, 0x2069}, {0x3000, 0x3000}, {0xfeff, 0xfeff},
    };

    if (text.len == 0 || utf8_char_len(text) != text.len)
        return false;

    uint32_t code = utf8_take(&text);
    for (size_t i = 0; i < COUNT_OF(ranges) && code >= ranges[i][0]; i++)
        if (code <= ranges[i][1])
            return true;
    return false;
}

static struct slice first_char(struct slice text)
{
    return (struct slice){text.data, text.len > 0 ? utf8_char_len(text) : 0};
}

static struct slice last_char(struct slice text)
{
    size_t len = 1;

    while (len < MIN(text.len, UTF8_MAX) && (text.data[text.len - len] & 0xc0) == 0x80)
        len++;
    return slice_from(text, text.len - len);
}

struct slice utf8_trim_invisible(struct slice text)
{
    struct slice rest = text;

    while (is_invisible(first_char(rest)))
        rest = slice_from(rest, first_char(rest).len);
    while (rest.len > 0 && is_invisible(last_char(rest)))
        rest.len -= last_char(rest).len;
    return rest.len > 0 ? rest : text;
}

/* A failure is not remembered, since it may have been a lack of memory. */
locale_t utf8_locale(void)
{
    static _Atomic(locale_t) shared;
    locale_t known = shared;

    if (known != NULL)
        return known;

    locale_t made = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    if (made != NULL && !atomic_compare_exchange_strong(&shared, &known, made))
        freelocale(made);
    return shared;
}

bool utf8_equal_nocase(struct slice a, struct slice b)
{
    if (slice_equal_nocase(a, b) || is_plain(a) || is_plain(b) || !utf8_valid(a) || !utf8_valid(b))
        return slice_equal_nocase(a, b);

    locale_t locale = utf8_locale();
    bool alike = locale != NULL;
    while (alike && a.len > 0 && b.len > 0)
        alike = towupper_l(utf8_take(&a), locale) == towupper_l(utf8_take(&b), locale);
    return alike && a.len == b.len;
}

size_t utf8_write(uint32_t code, char out[UTF8_MAX])
{
    static const uint8_t lead[] = {[1] = 0, [2] = 0xc0, [3] = 0xe0, [4] = 0xf0};
    size_t len = (size_t)1 + (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

    for (size_t i = len - 1; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(lead[len] | code);
    return len;
}

/* These are the C0 and C1 control characters and DEL. A terminal acts on all of them. */
static bool is_control(const char *character, size_t len)
{
    const uint8_t *bytes = (const uint8_t *)character;

    return bytes[0] < ' ' || bytes[0] == 0x7f || (len == 2 && bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

size_t utf8_printable(struct slice text, char *out, size_t size)
{
    size_t taken = 0;
    size_t written = 0;

    while (taken < text.len && written + sizeof "\\xNN" <= size) {
        const char *character = text.data + taken;
        size_t len = utf8_char_len(slice_from(text, taken));

        if (len == 0 || is_control(character, len)) {
            written += (size_t)sprintf(out + written, "\\x%02X", (uint8_t)*character);
            taken++;
        } else {
            memcpy(out + written, character, len);
            written += len;
            taken += len;
        }
    }
    out[written] = '\0';
    return taken;
}
