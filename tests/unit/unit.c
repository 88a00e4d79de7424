/* Runs every test that was linked in, or those that match the argument. */
#include "unit.h"

#include "phf/search.h"

static struct CMUnitTest tests[256];
static size_t test_count;

void unit_register(struct CMUnitTest test)
{
    if (test_count == COUNT_OF(tests))
        abort();
    tests[test_count++] = test;
}

void assert_slice_equal(struct slice actual, struct slice expected)
{
    assert_int_equal(actual.len, expected.len);
    assert_memory_equal(actual.data, expected.data, actual.len);
}

void draw_keys(uint64_t *random, uint64_t *keys, size_t count, uint64_t bound)
{
    do {
        for (size_t i = 0; i < count; i++)
            keys[i] = random_below(random, bound);
    } while (!all_distinct(keys, count));
}

void assert_perfect(uint64_t *slots, size_t count, uint64_t size)
{
    assert_true(all_distinct(slots, count));
    assert_true(slots[count - 1] < size);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests("unit", tests, test_count, NULL, NULL) != 0;
}
