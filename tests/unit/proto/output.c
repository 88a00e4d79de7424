#include "../unit.h"

#include "proto/output.h"

static struct envelope in_base64(struct slice value)
{
    (void)value;
    return (struct envelope){SLICE("<"), ENCODING_BASE64, SLICE(">")};
}

TEST(spliced_values_come_out_as_copied_ones_would_in_little_memory)
{
    static char bytes[300000];
    struct output output = {0};
    struct buf expected = {0};
    uint64_t random = 15;

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)random_next(&random);
    for (size_t i = 0; i < 100; i++) {
        struct slice value = {bytes, random_below(&random, i % 2 ? sizeof bytes : 100)};

        output_value(&output, value, in_base64);
        buf_add_byte(&expected, '<');
        output_encode(&expected, ENCODING_BASE64, value);
        buf_add_byte(&expected, '>');
    }
    assert_true(output_borrows(&output));

    size_t sent = 0;
    bool detached = false;
    while (!output_is_empty(&output)) {
        if (output_borrows(&output) && output_borrowed_size(&output) <= 500000)
            assert_true(output_detach(&output, NULL));
        else if (output_borrows(&output))
            assert_true(output_memory(&output) < 4 * OUTPUT_BUDGET);
        detached |= !output_borrows(&output);

        struct slice next = output_peek(&output);
        size_t len = 1 + random_below(&random, next.len);
        assert_memory_equal(next.data, expected.data + sent, len);
        output_sent(&output, len);
        sent += len;
    }
    assert_int_equal(sent, expected.len);
    assert_true(detached);
    output_free(&output);
    buf_free(&expected);
}
