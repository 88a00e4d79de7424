#include "../unit.h"

#include "phf/quotient.h"
#include "phf/remainder.h"

static const uint64_t example[] = {17, 138, 173, 294, 306, 472, 540, 551, 618};

static void assert_ascending(const struct quotient *f, const uint64_t *keys, size_t count)
{
    assert_int_equal(quotient_slot(f, keys[0]), 0);
    for (size_t i = 1; i < count; i++)
        assert_true(quotient_slot(f, keys[i - 1]) < quotient_slot(f, keys[i]));
    assert_int_equal(quotient_slot(f, keys[count - 1]), f->size - 1);
}

TEST(algorithm_q_on_the_papers_sets)
{
    struct quotient f;

    assert_int_equal(quotient_solve(&f, (uint64_t[]){1, 3, 8, 14, 17, 23}, 6), SEARCH_FOUND);
    assert_true(f.n == 5 && f.s == 3 && f.size == 6);
    assert_int_equal(quotient_solve(&f, example, 9), SEARCH_FOUND);
    assert_true(f.n == 64 && f.s == 25 && f.size == 11);
}

TEST(algorithms_s_and_c_on_the_papers_set)
{
    struct quotient f;

    assert_int_equal(quotient_cut_fast_solve(&f, example, 9), SEARCH_FOUND);
    assert_true(f.cut == 306 && f.r == -35 && f.s == -7 && f.n == 72 && f.size == 9);
    assert_int_equal(f.least_gap, 131);
    assert_int_equal(quotient_cut_solve(&f, example, 9), SEARCH_FOUND);
    assert_int_equal(f.size, 9);
}

/* The shortest table for these keys with this N, trying every increment; 0 keys take 0 slots. */
static uint64_t shortest_for(const uint64_t *keys, size_t count, uint64_t n)
{
    uint64_t shortest = count > 0 ? UINT32_MAX : 0;

    for (uint64_t s = 0; count > 0 && s < n; s++) {
        bool perfect = true;

        for (size_t i = 1; perfect && i < count; i++)
            perfect = (keys[i] + s) / n != (keys[i - 1] + s) / n;
        if (perfect)
            shortest = MIN(shortest, (keys[count - 1] + s) / n - (keys[0] + s) / n + 1);
    }
    return shortest;
}

/* With the two sides of the cut one after the other. */
static uint64_t shortest_table(const uint64_t *keys, size_t count, size_t least_cut,
                               size_t most_cut)
{
    uint64_t shortest = UINT32_MAX;

    for (size_t t = least_cut; t <= most_cut; t++) {
        for (uint64_t n = 1; n <= keys[count - 1] - keys[0] + 1; n++) {
            uint64_t size = shortest_for(keys, t, n) + shortest_for(keys + t, count - t, n);

            shortest = MIN(shortest, size);
        }
    }
    return shortest;
}

TEST(algorithm_q_is_as_short_as_exhaustive_search)
{
    uint64_t random = 4;
    uint64_t keys[10];
    struct quotient f;

    for (size_t set = 0; set < 1000; set++) {
        size_t count = 1 + set % COUNT_OF(keys);

        draw_keys(&random, keys, count, 300);
        assert_int_equal(quotient_solve(&f, keys, count), SEARCH_FOUND);
        assert_ascending(&f, keys, count);
        assert_int_equal(f.size, shortest_table(keys, count, 0, 0));
    }
}

/* src/phf/README.md quotes these counts. */
TEST(algorithms_c_and_s_come_near_the_shortest_cut)
{
    uint64_t random = 5;
    uint64_t keys[10];
    size_t shortest[2] = {0};
    uint64_t worst[2] = {0};
    struct quotient f;

    for (size_t set = 0; set < 600; set++) {
        size_t count = 5 + set % 6;

        draw_keys(&random, keys, count, 200);

        uint64_t best = shortest_table(keys, count, 1, count - 1);
        for (size_t fast = 0; fast < 2; fast++) {
            assert_int_equal((fast ? quotient_cut_fast_solve : quotient_cut_solve)(&f, keys, count),
                             SEARCH_FOUND);
            assert_ascending(&f, keys, count);
            assert_true(f.size >= best);
            shortest[fast] += f.size == best;
            worst[fast] = MAX(worst[fast], f.size - best);
        }
    }
    assert_true(shortest[0] == 600 && worst[0] == 0);
    assert_true(shortest[1] == 565 && worst[1] == 49);
}

TEST(quotients_take_any_keys_below_their_limit)
{
    uint64_t random = 6;
    uint64_t keys[16];
    struct quotient f;

    for (size_t set = 0; set < 320; set++) {
        size_t count = 1 + set % COUNT_OF(keys);

        draw_keys(&random, keys, count, QUOTIENT_KEY_LIMIT);
        assert_int_equal(quotient_solve(&f, keys, count), SEARCH_FOUND);
        assert_ascending(&f, keys, count);
        assert_int_equal(quotient_cut_solve(&f, keys, count), SEARCH_FOUND);
        assert_ascending(&f, keys, count);
        assert_int_equal(quotient_cut_fast_solve(&f, keys, count), SEARCH_FOUND);
        assert_ascending(&f, keys, count);
    }
    assert_int_equal(quotient_solve(&f, (uint64_t[]){1, QUOTIENT_KEY_LIMIT}, 2), SEARCH_OVERFLOW);
}

TEST(remainder_on_the_twelve_months)
{
    uint64_t months[] = {49625, 50147, 58581, 50647, 58567, 49621,
                         50626, 55257, 50627, 55013, 58579, 49640};
    struct remainder f = {.d = 4, .q = 3, .m = 23, .n = 2};

    for (size_t i = 0; i < 12; i++)
        assert_int_equal(remainder_slot(&f, months[i]), i);
    assert_int_equal(remainder_solve(&f, months, 12, 100, 1000000), SEARCH_FOUND);
    assert_int_equal(f.size, 12);
    for (size_t i = 0; i < 12; i++)
        months[i] = remainder_slot(&f, months[i]);
    assert_perfect(months, 12, 12);
}

TEST(remainder_gives_up_on_a_size_that_is_out_of_reach)
{
    uint64_t random = 7;
    uint64_t keys[60];
    struct remainder f;

    draw_keys(&random, keys, 60, UINT64_MAX);
    assert_int_equal(remainder_solve(&f, keys, 60, 62, 10000), SEARCH_GAVE_UP);
    assert_int_equal(remainder_solve(&f, keys, 60, UINT64_MAX, 10000), SEARCH_FOUND);
    for (size_t i = 0; i < 60; i++)
        keys[i] = remainder_slot(&f, keys[i]);
    assert_perfect(keys, 60, f.size);
}
