#include "../unit.h"

#include "phf/recursive.h"

static const uint64_t example[] = {41, 614, 9958, 11125, 99987};

TEST(recursive_example_3_1)
{
    struct recursive f;

    assert_int_equal(recursive_solve(&f, example, 5, 99999, 5), SEARCH_FOUND);
    assert_int_equal(f.q, 11);
    assert_int_equal(f.rounds, 3);
    assert_memory_equal(f.d, ((uint64_t[]){0, 1, 1}), 3 * sizeof(uint64_t));
    assert_int_equal(f.cut_count, 2);
    assert_memory_equal(f.cuts, ((uint64_t[]){3, 7}), 2 * sizeof(uint64_t));
    assert_int_equal(recursive_slot(&f, 11125) + 1, 2);
    assert_int_equal(recursive_slot(&f, 1000) + 1, 5);
    assert_int_equal(recursive_slot(&f, 15) + 1, 3);
    assert_int_equal(recursive_reduce(11125, 121, 1), 84);
    recursive_free(&f);
}

TEST(recursive_example_3_2)
{
    struct recursive f;

    assert_int_equal(recursive_solve(&f, example, 5, 99999, 12), SEARCH_FOUND);
    assert_true(f.affine && f.q == 11 && f.rounds == 2 && f.d[0] == 0 && f.d[1] == 1 && f.r == 1);
    assert_int_equal(recursive_slot(&f, 12345), 4);
    assert_int_equal(recursive_slot(&f, 11125), 3);
    recursive_free(&f);
}

TEST(above_the_last_cut_of_an_even_set_is_no_slot)
{
    uint64_t numbers[] = {8, 2, 6, 4};

    interval_solve(numbers, 4);
    assert_int_equal(interval_slot(numbers, 2, 8), 3);
    assert_int_equal(interval_slot(numbers, 2, 9), 4);
}

TEST(recursive_table_4_1)
{
    static const uint64_t rows[][3] = {
        {3, 5, 4},        {10, 47, 3},      {20, 191, 2},     {50, 1229, 2},    {100, 4951, 2},
        {150, 11177, 2},  {200, 19913, 2},  {300, 44851, 1},  {400, 79801, 1},  {500, 124753, 1},
        {600, 179717, 1}, {700, 244667, 1}, {800, 319601, 1}, {900, 404557, 1}, {1000, 499507, 1},
    };
    enum {
        SETS = 400
    };
    uint64_t keys[1000];
    uint64_t random = 1;

    for (size_t row = 0; row < COUNT_OF(rows); row++) {
        uint64_t w = rows[row][0];
        uint64_t trials = 0;
        struct recursive f;

        for (int set = 0; set < SETS; set++) {
            draw_keys(&random, keys, w, 1U << 30);
            assert_int_equal(recursive_solve(&f, keys, w, (1U << 30) - 1, w), SEARCH_FOUND);
            assert_int_equal(f.q, rows[row][1]);
            assert_int_equal(f.rounds, rows[row][2]);
            trials += f.trials;
            recursive_free(&f);
        }
        /* The standard error of a mean over 400 sets is 0.11. */
        if (w >= 10)
            assert_float_equal(((float)trials / SETS), ((float)rows[row][2] - 1 + 2.718F), 0.25F);
    }
}

static void assert_solves(const uint64_t *keys, size_t count, uint64_t largest, uint64_t size)
{
    struct recursive f;
    uint64_t slots[64];

    assert_int_equal(recursive_solve(&f, keys, count, largest, size), SEARCH_FOUND);
    for (size_t i = 0; i < count; i++)
        slots[i] = recursive_slot(&f, keys[i]);
    assert_perfect(slots, count, size);
    recursive_free(&f);
}

/* Steps through the subsets of 0..universe-1 in order. */
static bool next_subset(uint64_t *keys, size_t count, uint64_t universe)
{
    for (size_t i = count; i-- > 0;) {
        if (keys[i] + count - i < universe) {
            for (keys[i]++; i + 1 < count; i++)
                keys[i + 1] = keys[i] + 1;
            return true;
        }
    }
    return false;
}

TEST(each_family_is_perfect_for_every_subset)
{
    static const struct {
        uint64_t universe, size, count, subsets;
    } families[] = {
        {5, 3, 3, 10},       {11, 5, 5, 462},    /* intervals: Examples 2.2 and 3.1 */
        {25, 5, 3, 2300},    {49, 7, 4, 211876}, /* affine planes */
        {25, 3, 3, 2300},    {49, 4, 4, 211876}, /* one round: Example 2.3 */
        {125, 3, 3, 317750},                     /* two rounds */
    };

    for (size_t i = 0; i < COUNT_OF(families); i++) {
        uint64_t keys[] = {0, 1, 2, 3, 4};
        uint64_t subsets = 0;

        do {
            assert_solves(keys, families[i].count, families[i].universe - 1, families[i].size);
            subsets++;
        } while (next_subset(keys, families[i].count, families[i].universe));
        assert_int_equal(subsets, families[i].subsets);
    }
}

/* No two columns agree in more than one of the q + 1 rows, so C(w,2) <= q rows at most can fail. */
TEST(the_affine_planes_of_the_examples_are_perfect_families)
{
    for (uint64_t q = 3; q <= 11; q += 8) {
        for (uint64_t x = 0; x < q * q; x++) {
            for (uint64_t y = 0; y < x; y++) {
                int conflicts = 0;

                for (int64_t r = -1; r < (int64_t)q; r++)
                    conflicts += affine_slot(q, r, x) == affine_slot(q, r, y);
                assert_int_equal(conflicts, 1);
            }
        }
    }
}

TEST(recursive_takes_keys_of_64_bits)
{
    uint64_t random = 2;
    uint64_t keys[40];

    for (size_t count = 1; count <= COUNT_OF(keys); count++) {
        draw_keys(&random, keys, count, UINT64_MAX);
        keys[count - 1] = UINT64_MAX;
        assert_solves(keys, count, UINT64_MAX, count);
        assert_solves(keys, count, UINT64_MAX, 1000);
    }
}
