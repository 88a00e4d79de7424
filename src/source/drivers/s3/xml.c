#include <stdio.h>

#include "base/utf8.h"
#include "source/drivers/s3/requests.h"

#define MAX_CODE_POINT 0x10ffff

struct slice xml_take(struct slice *rest, const char *name)
{
    char open[32], close[32];
    size_t open_len = (size_t)snprintf(open, sizeof open, "<%s>", name);
    size_t close_len = (size_t)snprintf(close, sizeof close, "</%s>", name);
    const char *end = slice_end(*rest);
    const char *start = memmem(rest->data, rest->len, open, open_len);
    const char *stop =
        start != NULL ? memmem(start, (size_t)(end - start), close, close_len) : NULL;

    *rest = slice_between(stop != NULL ? stop + close_len : end, end);
    return stop != NULL ? slice_between(start + open_len, stop) : SLICE("");
}

/* Returns 0 if there is no such entity. */
static uint32_t code_of(struct slice entity)
{
    static const char *const names[] = {"amp", "lt", "gt", "quot", "apos"};
    bool is_hex = slice_starts(entity, SLICE("#x"));
    uint32_t base = is_hex ? 16 : 10;
    uint32_t code = 0;

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (slice_equal(entity, slice_of(names[i])))
            return (uint32_t) "&<>\"'"[i];
    for (size_t i = is_hex ? 2 : 1; i < entity.len && entity.data[0] == '#'; i++) {
        uint32_t digit = (uint32_t)hex_digit(entity.data[i]);

        if (digit >= base || (code = code * base + digit) > MAX_CODE_POINT)
            return 0;
    }
    return code;
}

bool xml_decode(struct slice text, struct buf *out)
{
    while (slice_has(text, '&')) {
        buf_add(out, slice_cut(&text, '&'));

        uint32_t code = code_of(slice_cut(&text, ';'));
        char *at = buf_reserve(out, UTF8_MAX);
        if (code == 0 || at == NULL)
            return false;
        buf_commit(out, at + utf8_write(code, at));
    }
    buf_add(out, text);
    buf_add_byte(out, '\0');
    return true;
}
