#include "phf/fks.h"

#include "base/compiler.h"
#include "base/random.h"

uint64_t fks_cell(struct linear f, uint64_t p, uint64_t m, uint64_t x)
{
    return (uint64_t)(((uint128)f.a * x + f.b) % p) % m;
}

struct linear fks_linear_of(const struct level *level, uint64_t p)
{
    return (struct linear){1 + random_nth(level->draw, 0) % (p - 1),
                           random_nth(level->draw, 1) % p};
}

static uint64_t linear_size(uint64_t least, bool first_level)
{
    (void)first_level;
    return least;
}

static uint64_t linear_cell(const struct level *level, uint64_t p, uint64_t x)
{
    return fks_cell(fks_linear_of(level, p), p, level->size, x);
}

enum search fks_solve(struct two_level *f, const uint64_t *keys, size_t count, uint64_t largest,
                      uint64_t seed)
{
    static const struct family linear = {linear_size, linear_cell};

    *f = (struct two_level){.family = &linear, .universe = prime_after(largest)};
    return f->universe == 0 ? SEARCH_OVERFLOW : two_level_solve(f, keys, count, seed);
}

uint64_t fks_prime_coefficient(const struct level *level, size_t digit)
{
    return random_nth(level->draw, digit) % level->size;
}

/* The least prime above n for the first level, and the least from k^2 on for the second. */
static uint64_t prime_size(uint64_t least, bool first_level)
{
    return prime_after(first_level ? least : least - 1);
}

static uint64_t dot_product_cell(const struct level *level, uint64_t universe, uint64_t x)
{
    uint128 sum = 0;

    (void)universe;
    for (size_t digit = 0; x > 0; digit++, x /= level->size)
        sum += (uint128)fks_prime_coefficient(level, digit) * (x % level->size);
    return (uint64_t)(sum % level->size);
}

enum search fks_prime_solve(struct two_level *f, const uint64_t *keys, size_t count, uint64_t seed)
{
    static const struct family dot_product = {prime_size, dot_product_cell};

    *f = (struct two_level){.family = &dot_product, .universe = largest_number(keys, count)};
    return two_level_solve(f, keys, count, seed);
}
