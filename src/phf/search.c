#include "phf/search.h"

#include <stdlib.h>

#include "base/compiler.h"

static int compare_numbers(const void *a, const void *b)
{
    uint64_t x = *(const uint64_t *)a;
    uint64_t y = *(const uint64_t *)b;

    return (x > y) - (x < y);
}

void sort_numbers(uint64_t *numbers, size_t count)
{
    if (count > 1)
        qsort(numbers, count, sizeof *numbers, compare_numbers);
}

bool all_distinct(uint64_t *numbers, size_t count)
{
    sort_numbers(numbers, count);
    for (size_t i = 1; i < count; i++)
        if (numbers[i] == numbers[i - 1])
            return false;
    return true;
}

uint64_t largest_number(const uint64_t *numbers, size_t count)
{
    uint64_t largest = 0;

    for (size_t i = 0; i < count; i++)
        largest = MAX(largest, numbers[i]);
    return largest;
}

static uint64_t multiply_mod(uint64_t a, uint64_t b, uint64_t m)
{
    return (uint64_t)((uint128)a * b % m);
}

/* Whether the odd number n passes the Miller-Rabin test for one base. */
static bool passes_for(uint64_t n, uint64_t base)
{
    int twos = __builtin_ctzll(n - 1);
    uint64_t x = 1;

    for (uint64_t power = (n - 1) >> twos; power > 0; power /= 2) {
        if (power % 2 == 1)
            x = multiply_mod(x, base, n);
        base = multiply_mod(base, base, n);
    }
    if (x == 1)
        return true;
    for (; twos > 0; twos--, x = multiply_mod(x, x, n))
        if (x == n - 1)
            return true;
    return false;
}

static bool is_prime(uint64_t n)
{
    /* No composite of 64 bits passes for all of these. */
    static const uint64_t bases[] = {2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37};

    for (size_t i = 0; i < COUNT_OF(bases); i++)
        if (n % bases[i] == 0)
            return n == bases[i];
    for (size_t i = 0; n > 1 && i < COUNT_OF(bases); i++)
        if (!passes_for(n, bases[i]))
            return false;
    return n > 1;
}

uint64_t prime_after(uint64_t number)
{
    while (++number != 0 && !is_prime(number))
        continue;
    return number;
}
