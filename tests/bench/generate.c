/*
 * generate ROWS VALUE_SIZE HEAD ROW SEPARATOR TAIL: prints rows, ROW with ^ for a key and ~ for a
 * value.
 */
#include "rows.h"

#include "base/buf.h"

int main(int argc, char **argv)
{
    REQUIRE(argc == 7);

    uint64_t rows = number_argument(argv[1]);
    size_t value_size = number_argument(argv[2]);
    struct buf out = {0};

    buf_add(&out, slice_of(argv[3]));
    for (uint64_t n = 0; n < rows; n++) {
        for (const char *at = argv[4]; *at != '\0'; at++) {
            if (*at == '^')
                row_key(n, buf_add_zeros(&out, KEY_SIZE));
            else if (*at == '~')
                row_value(n, buf_add_zeros(&out, value_size), value_size);
            else
                buf_add_byte(&out, *at);
        }
        buf_add(&out, slice_of(argv[n + 1 < rows ? 5 : 6]));
        if (out.len > 1 << 20 || n + 1 == rows) {
            REQUIRE(!out.failed && fwrite(out.data, 1, out.len, stdout) == out.len);
            out.len = 0;
        }
    }
    buf_free(&out);
    return 0;
}
