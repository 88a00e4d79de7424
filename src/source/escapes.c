#include "source/escapes.h"

#include "base/utf8.h"

char escape_meaning(char letter, const char *letters)
{
    static const char controls[] = "bfnrtvZ";

    if (letter == '\0' || strchr(letters, letter) == NULL)
        return 0;

    const char *at = strchr(controls, letter);
    return (char)(at != NULL ? "\b\f\n\r\t\v\x1a"[at - controls] : letter);
}

static char take_number(struct slice *text, int base, size_t max_digits)
{
    int number = 0;

    for (; max_digits > 0 && text->len > 0; max_digits--) {
        int digit = hex_digit(text->data[0]);

        if (digit < 0 || digit >= base)
            break;
        number = number * base + digit;
        *text = slice_from(*text, 1);
    }
    return (char)number;
}

char escape_take(struct slice *text)
{
    *text = slice_from(*text, 1);
    if (text->len == 0)
        return '\\';

    /* MySQL writes a NUL as \0 even if digits follow, and PostgreSQL writes no octal at all. */
    char letter = text->data[0];
    if (letter >= '0' && letter <= '7')
        return take_number(text, 8, letter == '0' ? 1 : 3);
    *text = slice_from(*text, 1);
    if (letter == 'x' && text->len > 0 && hex_digit(text->data[0]) >= 0)
        return take_number(text, 16, 2);

    char control = escape_meaning(letter, "bfnrtvZ");
    return (char)(control != 0 ? control : letter);
}

void escape_decode(struct slice text, struct buf *out)
{
    for (const char *at; (at = memchr(text.data, '\\', text.len)) != NULL;) {
        buf_add(out, slice_between(text.data, at));
        text = slice_between(at, slice_end(text));
        buf_add_byte(out, escape_take(&text));
    }
    buf_add(out, text);
}

bool escape_seems_used(struct slice text)
{
    bool used = false;

    if (escape_is_null(text))
        return true;
    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] != '\\')
            continue;
        if (++i == text.len || escape_meaning(text.data[i], "\\nrt") == 0)
            return false;
        used = true;
    }
    return used;
}
