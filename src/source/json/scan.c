#include "source/json/scan.h"

#include "base/scan.h"
#include "base/utf8.h"
#include "source/escapes.h"
#include "source/lines.h"

void json_begin(struct json_scan *scan)
{
    scan->text.len = 0;
    scan->escaping = 0;
    scan->line = scan->reader->line;
}

/* Shows at least `len` bytes if the file has them. */
static inline bool look(struct json_scan *scan, size_t len, struct slice *held)
{
    struct reader *reader = scan->reader;

    *held = window_peek(&reader->window);
    if (LIKELY(held->len >= len))
        return true;
    if (!reader_fill(reader, len))
        return false;
    *held = window_peek(&reader->window);
    return true;
}

static inline bool copy(struct json_scan *scan, size_t len)
{
    struct reader *reader = scan->reader;

    if (!scan->discarding)
        buf_add(&scan->text, (struct slice){window_peek(&reader->window).data, len});
    window_take(&reader->window, len);
    if (UNLIKELY(scan->text.failed))
        return reader_no_memory(reader);
    return LIKELY(scan->text.len <= MAX_FILE_LINE + MIN(scan->escaping, 5 * MAX_VALUE)) ||
           reader_fail(reader, scan->line,
                       "this value passes the limit of 16 MiB; check for a quote never closed, or "
                       "set records to the member that holds the rows");
}

bool json_peek(struct json_scan *scan, int *next)
{
    struct reader *reader = scan->reader;
    struct slice held;

    while (look(scan, MAX_MARKER, &held)) {
        *next = held.len > 0 ? (uint8_t)held.data[0] : JSON_END;
        if (LIKELY(*next > ' ' && *next < 0x80 && reader->comments.prefix.len == 0))
            return true;
        if (*next == '\n' || *next == '\r') {
            window_take(&reader->window,
                        (size_t)(skip_line_end(held.data, slice_end(held), true) - held.data));
            reader->line++;
        } else if (*next == ' ' || *next == '\t') {
            window_take(&reader->window, 1);
        } else if (slice_starts(held, UTF8_BOM)) {
            window_take(&reader->window, UTF8_BOM.len);
        } else if (!comment_starts(&reader->comments, held)) {
            return true;
        } else if (!reader_line(reader, &(struct line){0})) {
            break;
        }
    }
    return false;
}

bool json_unexpected(struct json_scan *scan, const char *expected)
{
    struct reader *reader = scan->reader;
    struct slice held = window_peek(&reader->window);

    if (held.len == 0)
        return reader_fail(reader, reader->line,
                           "the file ends where JSON needs %s; is it truncated?", expected);
    held = slice_between(held.data, scan_line_end_or(held.data, held.data + MIN(held.len, 24), 0));
    if (scan->converted)
        return reader_fail(reader, reader->line, "expected %s, not %s; check format and records",
                           expected, QUOTED(held));
    if (slice_starts(held, SLICE("//")))
        return reader_fail(reader, reader->line, "invalid JSON: expected %s, not %s; set %s",
                           expected, QUOTED(held), REMEDY(reader, {"comments", "//"}));
    return reader_fail(reader, reader->line, "invalid JSON: expected %s, not %s", expected,
                       QUOTED(held));
}

#define ESCAPED_LETTERS "\"\\/bfnrt"

static bool copy_escape(struct json_scan *scan)
{
    struct slice held;

    if (!look(scan, 6, &held))
        return false;

    size_t len = json_code_unit(held) >= 0 ? 6 : 2;
    if (len == 2 && (held.len < 2 || escape_meaning(held.data[1], ESCAPED_LETTERS) == 0))
        return json_unexpected(scan, "an escape such as \\\\ or \\u00e9");
    scan->escaping += len - 1;
    return copy(scan, len);
}

/* The window may end within a character. */
static NO_INLINE bool copy_doubtful_byte(struct json_scan *scan)
{
    struct slice held;

    if (!look(scan, UTF8_MAX, &held))
        return false;
    held.len = MAX(utf8_char_len(held), 1);
    return reader_check_text(scan->reader, held, scan->reader->line) && copy(scan, held.len);
}

/* Returns the first byte that is a control, a quote or a backslash, or that is not UTF-8. */
static ALWAYS_INLINE const char *scan_text(const char *at, const char *end)
{
    for (size_t len; (at = scan_plain(at, end)) < end && (*at & 0x80); at += len)
        if ((len = utf8_char_len(slice_between(at, end))) == 0)
            break;
    return at;
}

static bool copy_string(struct json_scan *scan)
{
    struct slice held;

    for (size_t plain = 1; look(scan, 1, &held); plain = 0) {
        const char *end = slice_end(held);
        const char *at = held.data + plain;

        if (held.len == 0)
            return json_unexpected(scan, "a closing quote");
        at = scan_text(at, end);
        if (at < end && *at == '"')
            return copy(scan, (size_t)(at + 1 - held.data));
        if (!copy(scan, (size_t)(at - held.data)))
            return false;
        if (at < end && (uint8_t)*at < ' ')
            return reader_fail(scan->reader, scan->reader->line,
                               "invalid JSON: quote never closed, or a control character in a "
                               "string; escape it");
        if (at < end && !(*at == '\\' ? copy_escape : copy_doubtful_byte)(scan))
            return false;
    }
    return false;
}

/* Copies the next byte if it is one of these. */
static bool copy_one_of(struct json_scan *scan, const char *bytes, bool *copied)
{
    struct slice held;

    if (!look(scan, 1, &held))
        return false;
    *copied = held.len > 0 && held.data[0] != 0 && strchr(bytes, held.data[0]) != NULL;
    return !*copied || copy(scan, 1);
}

static bool copy_digits(struct json_scan *scan)
{
    struct slice held;

    for (bool any = false; look(scan, 1, &held); any = true) {
        size_t len = 0;

        while (len < held.len && is_digit(held.data[len]))
            len++;
        if (len == 0)
            return any || json_unexpected(scan, "a digit");
        if (!copy(scan, len))
            break;
    }
    return false;
}

static bool copy_number(struct json_scan *scan)
{
    bool sign;
    bool zero;
    bool fraction;
    bool exponent;

    return copy_one_of(scan, "-", &sign) && copy_one_of(scan, "0", &zero) &&
           (zero || copy_digits(scan)) && copy_one_of(scan, ".", &fraction) &&
           (!fraction || copy_digits(scan)) && copy_one_of(scan, "eE", &exponent) &&
           (!exponent || (copy_one_of(scan, "+-", &sign) && copy_digits(scan)));
}

static bool copy_word(struct json_scan *scan)
{
    const struct slice words[] = {SLICE("true"), SLICE("false"), SLICE("null")};
    struct slice held;

    if (!look(scan, 5, &held))
        return false;
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (slice_starts(held, words[i]))
            return copy(scan, words[i].len);
    return json_unexpected(scan, "a value");
}

bool json_enter(struct json_scan *scan, unsigned depth, struct json_container *container)
{
    struct reader *reader = scan->reader;

    *container = (struct json_container){window_peek(&reader->window).data[0] == '{' ? '}' : ']',
                                         depth + 1, 0};
    window_take(&reader->window, 1);
    return container->depth <= MAX_JSON_DEPTH ||
           reader_fail(reader, reader->line, "the JSON passes the nesting limit of %d; flatten it",
                       MAX_JSON_DEPTH);
}

bool json_next(struct json_scan *scan, struct json_container *container, bool *more)
{
    int next;

    if (!json_peek(scan, &next))
        return false;
    *more = next != container->close;
    if (*more && container->count++ == 0)
        return true;
    if (*more && next != ',')
        return json_unexpected(scan, container->close == '}' ? "',' or '}'" : "',' or ']'");
    window_take(&scan->reader->window, 1);
    return !*more || json_peek(scan, &next);
}

bool json_copy_name(struct json_scan *scan)
{
    int next;

    if (!json_peek(scan, &next))
        return false;
    if (next != '"')
        return json_unexpected(scan, "a name in double quotes");
    if (!copy_string(scan) || !json_peek(scan, &next))
        return false;
    return next == ':' ? copy(scan, 1) : json_unexpected(scan, "':'");
}

static void add_mark(struct json_scan *scan, char mark)
{
    if (!scan->discarding)
        buf_add_byte(&scan->text, mark);
}

/* NOLINTNEXTLINE(misc-no-recursion): json_enter() bounds it */
bool json_copy_container(struct json_scan *scan, unsigned depth, struct buf *members)
{
    struct json_container container;
    bool more;

    if (!json_enter(scan, depth, &container))
        return false;
    add_mark(scan, container.close == '}' ? '{' : '[');
    while (json_next(scan, &container, &more)) {
        if (!more) {
            add_mark(scan, container.close);
            return copy(scan, 0) &&
                   (members == NULL || !members->failed || reader_no_memory(scan->reader));
        }
        if (container.count > 1)
            add_mark(scan, ',');

        struct json_member member = {.name = (uint32_t)scan->text.len};
        if (container.close == '}' && !json_copy_name(scan))
            break;
        member.value = (uint32_t)scan->text.len;
        if (!json_copy_value(scan, container.depth))
            break;
        member.end = (uint32_t)scan->text.len;
        if (members != NULL)
            buf_add(members, (struct slice){(const char *)&member, sizeof member});
    }
    return false;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
bool json_copy_value(struct json_scan *scan, unsigned depth)
{
    int next;

    if (!json_peek(scan, &next))
        return false;
    if (next == '"')
        return copy_string(scan);
    if (next == '{' || next == '[')
        return json_copy_container(scan, depth, NULL);
    return next == '-' || is_digit((char)next) ? copy_number(scan) : copy_word(scan);
}

bool json_copy_text(struct json_scan *scan, struct slice text)
{
    struct reader *reader = scan->reader;
    int next;

    reader->window = (struct window){.bytes = {.data = (char *)text.data, text.len}, .ended = true};
    json_begin(scan);

    bool is_json = json_copy_value(scan, 0) && json_peek(scan, &next) && next == JSON_END;
    findings_free(&reader->info.findings);
    return is_json;
}

bool json_decode(struct json_scan *scan, struct slice string, struct buf *spare, struct slice *text)
{
    *text = json_items(string);
    if (LIKELY(scan->escaping == 0))
        return true;
    spare->len = 0;
    if (buf_reserve(spare, text->len) == NULL)
        return reader_no_memory(scan->reader);

    const char *end = json_write_decoded(spare->data, *text);
    if (end == NULL)
        return reader_fail(scan->reader, scan->line,
                           "a \\u escape is half of a surrogate pair, and so no character; "
                           "remove or complete it");
    *text = slice_between(spare->data, end);
    return true;
}
