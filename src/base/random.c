#include "base/random.h"

#include <sys/random.h>

#include "base/clock.h"

uint64_t random_seed(void)
{
    uint64_t seed;

    if (getrandom(&seed, sizeof seed, GRND_NONBLOCK) == sizeof seed)
        return seed;
    /*
     * The kernel has no entropy yet this early in a boot. A guessable seed can slow a build down,
     * but never make it wrong.
     */
    return random_nth(clock_now(), (uintptr_t)&seed);
}
