#include "base/json.h"

#include "base/base64.h"
#include "base/limits.h"
#include "base/scan.h"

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

int32_t json_code_unit(struct slice text)
{
    int32_t unit = 0;

    if (text.len < 6 || !slice_starts(text, SLICE("\\u")))
        return -1;
    for (size_t i = 2; i < 6; i++) {
        if (hex_digit(text.data[i]) < 0)
            return -1;
        unit = unit * 16 + hex_digit(text.data[i]);
    }
    return unit;
}

size_t json_take_escape(struct slice *text, char out[UTF8_MAX])
{
    static const char letters[] = "\"\\/bfnrt";
    const char *letter = text->len > 1 ? memchr(letters, text->data[1], sizeof letters - 1) : NULL;
    int32_t code = json_code_unit(*text);

    if (letter != NULL) {
        *out = "\"\\/\b\f\n\r\t"[letter - letters];
        *text = slice_from(*text, 2);
        return 1;
    }
    if (code < 0)
        return 0;
    *text = slice_from(*text, 6);
    if (code >= 0xd800 && code < 0xe000) {
        int32_t low = json_code_unit(*text);

        if (code >= 0xdc00 || low < 0xdc00 || low >= 0xe000)
            return 0;
        code = 0x10000 + (code - 0xd800) * 0x400 + (low - 0xdc00);
        *text = slice_from(*text, 6);
    }
    return utf8_write((uint32_t)code, out);
}

char *json_write_decoded(char *out, struct slice escaped)
{
    char letter[UTF8_MAX];

    for (const char *at; (at = memchr(escaped.data, '\\', escaped.len)) != NULL;) {
        out = copy_bytes(out, escaped.data, (size_t)(at - escaped.data));
        escaped = slice_between(at, slice_end(escaped));

        size_t len = json_take_escape(&escaped, letter);
        if (len == 0)
            return NULL;
        out = mempcpy(out, letter, len);
    }
    return copy_bytes(out, escaped.data, escaped.len);
}

/* Returns the quote that closes the string which opens at `at`, or `end`. */
static ALWAYS_INLINE const char *closing_quote(const char *at, const char *end)
{
    for (at++; (at = scan_either(at, end, '"', '\\')) < end && *at != '"';)
        at += MIN(2, end - at);
    return at;
}

bool json_nests_too_deep(struct slice text)
{
    int depth = 0;

    for (size_t at = 0; at < text.len && depth <= MAX_JSON_DEPTH; at++) {
        char c = text.data[at];

        if (c == '"')
            at = (size_t)(closing_quote(text.data + at, slice_end(text)) - text.data);
        depth += (c == '[' || c == '{') - (c == ']' || c == '}');
    }
    return depth > MAX_JSON_DEPTH;
}

size_t json_item_length(struct slice text)
{
    size_t at = 0;

    for (unsigned depth = 0; at < text.len; at++) {
        char c = text.data[at];

        if (c == '"')
            at = (size_t)(closing_quote(text.data + at, slice_end(text)) - text.data);
        else if (c == '{' || c == '[')
            depth++;
        else if (c == '}' || c == ']' ? depth-- == 0 : depth == 0 && (c == ',' || c == ':'))
            break;
    }
    return MIN(at, text.len);
}

/* Takes the name from the start of the path, if that has it and then ends or has a dot. */
static bool take_name(struct slice *path, struct slice escaped)
{
    char letter[UTF8_MAX];

    while (escaped.len > 0) {
        struct slice piece = {escaped.data, 1};

        if (escaped.data[0] == '\\')
            piece = (struct slice){letter, json_take_escape(&escaped, letter)};
        else
            escaped = slice_from(escaped, 1);
        if (piece.len == 0 || piece.len > path->len ||
            memcmp(piece.data, path->data, piece.len) != 0)
            return false;
        *path = slice_from(*path, piece.len);
    }
    return path->len == 0 || path->data[0] == '.';
}

static bool is_container(struct slice value)
{
    return value.len > 0 && (value.data[0] == '{' || value.data[0] == '[');
}

/* Of two members with one name the later counts, as it does for parsers. */
static struct slice step_into_object(struct slice items, struct slice *path)
{
    struct slice best = SLICE(""), whole = *path;

    while (items.len > 0) {
        struct slice rest = whole;
        bool fits = take_name(&rest, json_items(json_take_item(&items)));
        struct slice value = json_take_item(&items);

        if (fits && (rest.len == path->len ||
                     (rest.len < path->len && (rest.len == 0 || is_container(value))))) {
            best = value;
            *path = rest;
        }
    }
    return best;
}

static struct slice step_into_array(struct slice items, struct slice *path)
{
    struct slice digits = slice_cut(&(struct slice){path->data, path->len}, '.');
    uint64_t number;

    *path = slice_from(*path, digits.len);
    if (!slice_to_number(digits, &number))
        return SLICE("");
    for (; number > 0 && items.len > 0; number--)
        json_take_item(&items);
    return json_take_item(&items);
}

struct slice json_follow(struct slice value, struct slice path)
{
    for (; is_container(value); path = slice_from(path, 1)) {
        value =
            (value.data[0] == '{' ? step_into_object : step_into_array)(json_items(value), &path);
        if (path.len == 0)
            return value;
    }
    return SLICE("");
}
