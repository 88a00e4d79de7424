#include "../unit.h"

#include "phf/fks.h"

TEST(fks_worked_example)
{
    static const uint64_t cells[] = {8, 5, 2, 0, 7, 4, 1, 9, 6, 3};

    assert_int_equal(prime_after(10), 11);
    for (uint64_t key = 1; key <= 10; key++)
        assert_int_equal(fks_cell((struct linear){8, 0}, 11, 10, key), cells[key - 1]);
}

TEST(primes_are_found_up_to_64_bits)
{
    assert_int_equal(prime_after(0), 2);
    assert_int_equal(prime_after(3215031750), 3215031767); /* past a strong pseudoprime */
    assert_int_equal(prime_after(UINT64_MAX - 59), UINT64_MAX - 58);
    assert_int_equal(prime_after(UINT64_MAX - 58), 0);
}

static void check_bucket(const struct level *bucket, bool primes)
{
    uint64_t square = bucket->keys * bucket->keys;

    if (!primes || bucket->keys == 0)
        assert_int_equal(bucket->size, square);
    else
        assert_true(prime_after(bucket->size - 1) == bucket->size && bucket->size >= square &&
                    bucket->size <= 2 * square);
}

static void check_bounds(bool primes)
{
    enum {
        SETS = 300
    };
    uint64_t keys[SETS];
    uint64_t random = 3;
    uint64_t first_draws = 0;
    uint64_t second_draws = 0;
    uint64_t buckets = 0;

    for (size_t n = 1; n <= SETS; n++) {
        struct two_level f;

        draw_keys(&random, keys, n, UINT64_C(1) << (20 + n % 44));
        for (size_t i = 0; n % 3 == 0 && i < n; i++)
            keys[i] = 256 * i;
        assert_int_equal(primes ? fks_prime_solve(&f, keys, n, n)
                                : fks_solve(&f, keys, n, keys[n - 1], n),
                         SEARCH_FOUND);
        assert_int_equal(f.first.size, primes ? prime_after(n) : n);
        assert_true(primes ? f.first.size + f.size < 10 * n : f.size < 4 * n);
        for (size_t b = 0; b < f.first.size; b++) {
            check_bucket(&f.buckets[b], primes);
            buckets += f.buckets[b].keys > 0;
        }
        for (size_t i = 0; i < n; i++)
            keys[i] = two_level_slot(&f, keys[i]);
        assert_perfect(keys, n, f.size);
        first_draws += f.first_draws;
        second_draws += f.second_draws;
        two_level_free(&f);
    }
    assert_in_range(first_draws, SETS, 2 * SETS - 1);
    assert_in_range(second_draws, buckets + 1, 2 * buckets - 1);
}

TEST(fks_takes_under_4n_slots_and_two_draws_a_level)
{
    check_bounds(false);
}

TEST(fks_prime_takes_under_10n_cells_and_two_draws_a_level)
{
    check_bounds(true);
}
