#include "base/utf8.h"

#include <stdio.h>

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

/*
 * Unicode 15's simple case mappings, to the capital and from there to the small letter. From
 * `first` on, so many letters that are `step` apart each move by `shift`.
 */
static const struct letter_range {
    uint32_t first;
    uint8_t count, step;
    int32_t shift;
} letters[] = {
    {0xb5, 1, 1, 775},      {0xc0, 23, 1, 32},      {0xd8, 7, 1, 32},       {0x100, 24, 2, 1},
    {0x130, 1, 1, -199},    {0x131, 1, 1, -200},    {0x132, 3, 2, 1},       {0x139, 8, 2, 1},
    {0x14a, 23, 2, 1},      {0x178, 1, 1, -121},    {0x179, 3, 2, 1},       {0x17f, 1, 1, -268},
    {0x181, 1, 1, 210},     {0x182, 2, 2, 1},       {0x186, 1, 1, 206},     {0x187, 1, 1, 1},
    {0x189, 2, 1, 205},     {0x18b, 1, 1, 1},       {0x18e, 1, 1, 79},      {0x18f, 1, 1, 202},
    {0x190, 1, 1, 203},     {0x191, 1, 1, 1},       {0x193, 1, 1, 205},     {0x194, 1, 1, 207},
    {0x196, 1, 1, 211},     {0x197, 1, 1, 209},     {0x198, 1, 1, 1},       {0x19c, 1, 1, 211},
    {0x19d, 1, 1, 213},     {0x19f, 1, 1, 214},     {0x1a0, 3, 2, 1},       {0x1a6, 1, 1, 218},
    {0x1a7, 1, 1, 1},       {0x1a9, 1, 1, 218},     {0x1ac, 1, 1, 1},       {0x1ae, 1, 1, 218},
    {0x1af, 1, 1, 1},       {0x1b1, 2, 1, 217},     {0x1b3, 2, 2, 1},       {0x1b7, 1, 1, 219},
    {0x1b8, 1, 1, 1},       {0x1bc, 1, 1, 1},       {0x1c4, 1, 1, 2},       {0x1c5, 1, 1, 1},
    {0x1c7, 1, 1, 2},       {0x1c8, 1, 1, 1},       {0x1ca, 1, 1, 2},       {0x1cb, 9, 2, 1},
    {0x1de, 9, 2, 1},       {0x1f1, 1, 1, 2},       {0x1f2, 2, 2, 1},       {0x1f6, 1, 1, -97},
    {0x1f7, 1, 1, -56},     {0x1f8, 20, 2, 1},      {0x220, 1, 1, -130},    {0x222, 9, 2, 1},
    {0x23a, 1, 1, 10795},   {0x23b, 1, 1, 1},       {0x23d, 1, 1, -163},    {0x23e, 1, 1, 10792},
    {0x241, 1, 1, 1},       {0x243, 1, 1, -195},    {0x244, 1, 1, 69},      {0x245, 1, 1, 71},
    {0x246, 5, 2, 1},       {0x345, 1, 1, 116},     {0x370, 2, 2, 1},       {0x376, 1, 1, 1},
    {0x37f, 1, 1, 116},     {0x386, 1, 1, 38},      {0x388, 3, 1, 37},      {0x38c, 1, 1, 64},
    {0x38e, 2, 1, 63},      {0x391, 17, 1, 32},     {0x3a3, 9, 1, 32},      {0x3c2, 1, 1, 1},
    {0x3cf, 1, 1, 8},       {0x3d0, 1, 1, -30},     {0x3d1, 1, 1, -25},     {0x3d5, 1, 1, -15},
    {0x3d6, 1, 1, -22},     {0x3d8, 12, 2, 1},      {0x3f0, 1, 1, -54},     {0x3f1, 1, 1, -48},
    {0x3f4, 1, 1, -60},     {0x3f5, 1, 1, -64},     {0x3f7, 1, 1, 1},       {0x3f9, 1, 1, -7},
    {0x3fa, 1, 1, 1},       {0x3fd, 3, 1, -130},    {0x400, 16, 1, 80},     {0x410, 32, 1, 32},
    {0x460, 17, 2, 1},      {0x48a, 27, 2, 1},      {0x4c0, 1, 1, 15},      {0x4c1, 7, 2, 1},
    {0x4d0, 48, 2, 1},      {0x531, 38, 1, 48},     {0x10a0, 38, 1, 7264},  {0x10c7, 1, 1, 7264},
    {0x10cd, 1, 1, 7264},   {0x13a0, 80, 1, 38864}, {0x13f0, 6, 1, 8},      {0x1c80, 1, 1, -6222},
    {0x1c81, 1, 1, -6221},  {0x1c82, 1, 1, -6212},  {0x1c83, 2, 1, -6210},  {0x1c85, 1, 1, -6211},
    {0x1c86, 1, 1, -6204},  {0x1c87, 1, 1, -6180},  {0x1c88, 1, 1, 35267},  {0x1c90, 43, 1, -3008},
    {0x1cbd, 3, 1, -3008},  {0x1e00, 75, 2, 1},     {0x1e9b, 1, 1, -58},    {0x1e9e, 1, 1, -7615},
    {0x1ea0, 48, 2, 1},     {0x1f08, 8, 1, -8},     {0x1f18, 6, 1, -8},     {0x1f28, 8, 1, -8},
    {0x1f38, 8, 1, -8},     {0x1f48, 6, 1, -8},     {0x1f59, 4, 2, -8},     {0x1f68, 8, 1, -8},
    {0x1f88, 8, 1, -8},     {0x1f98, 8, 1, -8},     {0x1fa8, 8, 1, -8},     {0x1fb8, 2, 1, -8},
    {0x1fba, 2, 1, -74},    {0x1fbc, 1, 1, -9},     {0x1fbe, 1, 1, -7173},  {0x1fc8, 4, 1, -86},
    {0x1fcc, 1, 1, -9},     {0x1fd8, 2, 1, -8},     {0x1fda, 2, 1, -100},   {0x1fe8, 2, 1, -8},
    {0x1fea, 2, 1, -112},   {0x1fec, 1, 1, -7},     {0x1ff8, 2, 1, -128},   {0x1ffa, 2, 1, -126},
    {0x1ffc, 1, 1, -9},     {0x2126, 1, 1, -7517},  {0x212a, 1, 1, -8383},  {0x212b, 1, 1, -8262},
    {0x2132, 1, 1, 28},     {0x2160, 16, 1, 16},    {0x2183, 1, 1, 1},      {0x24b6, 26, 1, 26},
    {0x2c00, 48, 1, 48},    {0x2c60, 1, 1, 1},      {0x2c62, 1, 1, -10743}, {0x2c63, 1, 1, -3814},
    {0x2c64, 1, 1, -10727}, {0x2c67, 3, 2, 1},      {0x2c6d, 1, 1, -10780}, {0x2c6e, 1, 1, -10749},
    {0x2c6f, 1, 1, -10783}, {0x2c70, 1, 1, -10782}, {0x2c72, 1, 1, 1},      {0x2c75, 1, 1, 1},
    {0x2c7e, 2, 1, -10815}, {0x2c80, 50, 2, 1},     {0x2ceb, 2, 2, 1},      {0x2cf2, 1, 1, 1},
    {0xa640, 23, 2, 1},     {0xa680, 14, 2, 1},     {0xa722, 7, 2, 1},      {0xa732, 31, 2, 1},
    {0xa779, 2, 2, 1},      {0xa77d, 1, 1, -35332}, {0xa77e, 5, 2, 1},      {0xa78b, 1, 1, 1},
    {0xa78d, 1, 1, -42280}, {0xa790, 2, 2, 1},      {0xa796, 10, 2, 1},     {0xa7aa, 1, 1, -42308},
    {0xa7ab, 1, 1, -42319}, {0xa7ac, 1, 1, -42315}, {0xa7ad, 1, 1, -42305}, {0xa7ae, 1, 1, -42308},
    {0xa7b0, 1, 1, -42258}, {0xa7b1, 1, 1, -42282}, {0xa7b2, 1, 1, -42261}, {0xa7b3, 1, 1, 928},
    {0xa7b4, 8, 2, 1},      {0xa7c4, 1, 1, -48},    {0xa7c5, 1, 1, -42307}, {0xa7c6, 1, 1, -35384},
    {0xa7c7, 2, 2, 1},      {0xa7d0, 1, 1, 1},      {0xa7d6, 2, 2, 1},      {0xa7f5, 1, 1, 1},
    {0xff21, 26, 1, 32},    {0x10400, 40, 1, 40},   {0x104b0, 36, 1, 40},   {0x10570, 11, 1, 39},
    {0x1057c, 15, 1, 39},   {0x1058c, 7, 1, 39},    {0x10594, 2, 1, 39},    {0x10c80, 51, 1, 64},
    {0x118a0, 32, 1, 32},   {0x16e40, 32, 1, 32},   {0x1e900, 34, 1, 34},
};

uint32_t small_letter(uint32_t code)
{
    const struct letter_range *range = letters;

    if (code < 0x80)
        return (uint32_t)ascii_lower((char)code);
    for (size_t count = COUNT_OF(letters); count > 1; count -= count / 2)
        range += range[count / 2].first <= code ? count / 2 : 0;

    uint32_t distance = code - range->first;
    bool moves = distance < (uint32_t)range->count * range->step && distance % range->step == 0;
    return moves ? code + (uint32_t)range->shift : code;
}

bool utf8_equal_nocase(struct slice a, struct slice b)
{
    if (slice_equal_nocase(a, b) || is_plain(a) || is_plain(b) || !utf8_valid(a) || !utf8_valid(b))
        return slice_equal_nocase(a, b);

    bool alike = true;
    while (alike && a.len > 0 && b.len > 0)
        alike = small_letter(utf8_take(&a)) == small_letter(utf8_take(&b));
    return alike && a.len == b.len;
}

uint64_t utf8_hash_nocase(struct slice text)
{
    bool is_valid = utf8_valid(text);
    uint64_t hash = 0;

    while (text.len > 0) {
        uint32_t code = (uint8_t)ascii_lower(text.data[0]);

        if (code >= 0x80 && is_valid)
            code = small_letter(utf8_take(&text));
        else
            text = slice_from(text, 1);
        hash = (hash + code + 1) * 0x9e3779b97f4a7c15;
        hash ^= hash >> 29;
    }
    return hash;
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
