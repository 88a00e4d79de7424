#include "../unit.h"

#include <locale.h>
#include <wctype.h>

#include "base/base64.h"
#include "base/error.h"
#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"

TEST(utf8_takes_every_character_and_no_surrogate)
{
    char bytes[UTF8_MAX];

    for (uint32_t code = 0; code <= 0x110000; code++) {
        struct slice text = {bytes, utf8_write(code, bytes)};

        assert_int_equal(utf8_valid(text), code < 0xd800 || (code >= 0xe000 && code < 0x110000));
        if (text.len > 1)
            assert_false(utf8_valid((struct slice){bytes, text.len - 1}));
    }
    assert_false(utf8_valid(SLICE("\xc0\x80")));
    assert_false(utf8_valid(SLICE("\xe0\x9f\xbf")));
    assert_false(utf8_valid(SLICE("\x80")));
}

TEST(scans_find_a_byte_wherever_it_lies)
{
    char text[80];

    for (size_t at = 0; at < sizeof text; at++) {
        for (int byte = 0; byte < 256; byte++) {
            const char *end = text + sizeof text;
            bool ends = byte == '\n' || byte == '\r' || byte == ';';
            bool special = byte < ' ' || byte > 127 || byte == '"' || byte == '\\';

            memset(text, 'x', sizeof text);
            text[at] = (char)byte;
            assert_ptr_equal(scan_line_end_or(text, end, ';'), ends ? text + at : end);
            assert_ptr_equal(scan_plain(text, end), special ? text + at : end);
            assert_int_equal(utf8_valid_len(slice_between(text, end)),
                             byte > 127 ? at : sizeof text);
        }
    }
}

TEST(short_comparisons_see_every_byte)
{
    char a[140] = {0};
    char b[140] = {0};

    for (size_t len = 0; len < sizeof a; len++) {
        for (size_t at = 0; at < sizeof a; at++) {
            b[at] = 1;
            assert_int_equal(same_bytes(a, b, len), at >= len);
            b[at] = 0;
        }
    }
}

TEST(base64_is_that_of_rfc_4648)
{
    static const char *const encoded[] = {"", "Zg==", "Zm8=", "Zm9v", "Zm9vYg==", "Zm9vYmE="};
    struct slice bytes;
    char room[8];

    for (size_t len = 0; len < COUNT_OF(encoded); len++) {
        struct buf text = {0};

        base64_encode(&text, (struct slice){"foobar", len});
        assert_slice_equal(buf_slice(&text), slice_of(encoded[len]));
        assert_true(base64_decode(buf_slice(&text), room, &bytes));
        assert_slice_equal(bytes, (struct slice){"foobar", len});
        buf_free(&text);
    }
    assert_false(base64_decode(SLICE("Z"), room, &bytes));
    assert_false(base64_decode(SLICE("Z=g="), room, &bytes));
    assert_false(base64_decode(SLICE("===="), room, &bytes));
}

TEST(json_members_are_escaped_or_encoded)
{
    struct buf text = {0};

    json_add_member(&text, SLICE("a"), SLICE("\"\\\n\x01é"));
    json_add_member(&text, SLICE("b"), SLICE("\xff"));
    assert_slice_equal(buf_slice(&text),
                       SLICE("\"a\":\"\\\"\\\\\\n\\u0001é\"\"b_base64\":\"/w==\""));
    buf_free(&text);
}

TEST(errors_are_one_printable_line)
{
    struct error error;
    char many[500];

    error_format(&error, "%s", "é\n\033\xff\xc2\x9b");
    error_format(&error, "here: %s", error.text);
    assert_string_equal(error.text, "here: é\\x0A\\x1B\\xFF\\xC2\\x9B");
    memset(many, 'x', sizeof many);
    assert_true(
        slice_ends_nocase(slice_of(QUOTED(((struct slice){many, sizeof many}))), SLICE("x...'")));
}

TEST(numbers_that_overflow_are_refused)
{
    uint64_t number;

    assert_true(slice_to_number(SLICE("18446744073709551615"), &number));
    assert_int_equal(number, UINT64_MAX);
    assert_false(slice_to_number(SLICE("18446744073709551616"), &number));
    assert_false(slice_to_number(SLICE(""), &number));
    assert_false(slice_to_number(SLICE("-1"), &number));
}

/* A newer C library may know more letters, so it is asked only about those that move here. */
TEST(small_letters_are_those_of_the_c_library)
{
    locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    size_t moved = 0;

    assert_non_null(locale);
    for (uint32_t code = 0; code <= 0x10ffff; code++) {
        if (small_letter(code) != code) {
            assert_int_equal(small_letter(code), towlower_l(towupper_l(code, locale), locale));
            moved++;
        }
    }
    assert_int_equal(moved, 1456); /* as Unicode 15's own data has it */
    freelocale(locale);
}

TEST(a_short_text_is_plain_only_if_each_byte_is)
{
    char text[40];

    for (size_t len = 1; len <= sizeof text; len++) {
        for (size_t at = 0; at < sizeof text; at++) {
            for (int byte = 0; byte < 256; byte++) {
                bool special = byte < ' ' || byte > 127 || byte == '"' || byte == '\\';

                memset(text, 'x', sizeof text);
                text[at] = (char)byte;
                assert_int_equal(is_plain((struct slice){text, len}), !special || at >= len);
            }
        }
    }
}
