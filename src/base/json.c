#include "base/json.h"

#include "base/base64.h"
#include "base/scan.h"
#include "base/utf8.h"

static void add_special(struct buf *out, char byte)
{
    static const char letters[] = {
        ['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n',  ['\f'] = 'f',
        ['\r'] = 'r', ['"'] = '"',  ['\\'] = '\\',
    };
    static const char hex[] = "0123456789abcdef";
    uint8_t code = (uint8_t)byte;

    if (code >= 0x80)
        buf_add_byte(out, byte);
    else if (letters[code] != 0)
        buf_add(out, (struct slice){(char[]){'\\', letters[code]}, 2});
    else
        buf_add(out,
                (struct slice){(char[]){'\\', 'u', '0', '0', hex[code >> 4], hex[code & 15]}, 6});
}

void json_add_escaped(struct buf *out, struct slice text)
{
    const char *end = slice_end(text);

    for (const char *at = text.data; at < end;) {
        const char *special = scan_plain(at, end);

        buf_add(out, slice_between(at, special));
        if (special == end)
            break;
        add_special(out, *special);
        at = special + 1;
    }
}

void json_add_string(struct buf *out, struct slice text)
{
    buf_add_byte(out, '"');
    json_add_escaped(out, text);
    buf_add_byte(out, '"');
}

void json_add_member(struct buf *out, struct slice name, struct slice bytes)
{
    buf_add_byte(out, '"');
    buf_add(out, name);
    if (utf8_valid(bytes)) {
        buf_add(out, SLICE("\":\""));
        json_add_escaped(out, bytes);
    } else {
        buf_add(out, SLICE("_base64\":\""));
        base64_encode(out, bytes);
    }
    buf_add_byte(out, '"');
}

size_t json_item_length(struct slice text)
{
    size_t at = 0;

    for (unsigned depth = 0; at < text.len; at++) {
        char c = text.data[at];

        if (c == '"') {
            while (++at < text.len && text.data[at] != '"')
                at += text.data[at] == '\\';
        } else if (c == '{' || c == '[') {
            depth++;
        } else if (c == '}' || c == ']' ? depth-- == 0 : depth == 0 && (c == ',' || c == ':')) {
            break;
        }
    }
    return MIN(at, text.len);
}
