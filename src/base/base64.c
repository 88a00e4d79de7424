#include "base/base64.h"

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void base64_encode(struct buf *out, struct slice bytes)
{
    char *at = buf_reserve(out, (bytes.len + 2) / 3 * 4);

    if (at == NULL)
        return;
    for (size_t i = 0; i < bytes.len; i += 3) {
        size_t taken = MIN(bytes.len - i, 3);
        uint32_t group = 0;

        for (size_t k = 0; k < taken; k++)
            group |= (uint32_t)(uint8_t)bytes.data[i + k] << (16 - 8 * k);
        for (size_t k = 0; k < 4; k++)
            *at++ = (char)(k <= taken ? alphabet[group >> (18 - 6 * k) & 63] : '=');
    }
    buf_commit(out, at);
}

static int sextet(char c)
{
    if (c >= 'A' && c <= 'Z')
        return c - 'A';
    if (c >= 'a' && c <= 'z')
        return c - 'a' + 26;
    if (is_digit(c))
        return c - '0' + 52;
    if (c == '+')
        return 62;
    return c == '/' ? 63 : -1;
}

bool base64_decode(struct slice text, char *out, struct slice *bytes)
{
    uint32_t bits = 0;
    unsigned pending = 0;
    size_t len = 0;

    if (text.len % 4 == 0)
        for (int i = 0; i < 2 && text.len > 0 && text.data[text.len - 1] == '='; i++)
            text.len--;
    for (size_t i = 0; i < text.len; i++) {
        int value = sextet(text.data[i]);

        if (value < 0)
            return false;
        bits = bits << 6 | (uint32_t)value;
        pending += 6;
        if (pending >= 8) {
            pending -= 8;
            out[len++] = (char)(bits >> pending);
        }
    }
    *bytes = (struct slice){out, len};
    return text.len % 4 != 1;
}
