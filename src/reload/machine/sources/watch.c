#include "reload/machine/sources/watch.h"

#include "base/compiler.h"

#define MIN_BACKOFF SECOND
#define MAX_BACKOFF (300 * SECOND)

void backoff_extend(struct backoff *backoff, uint64_t now, uint64_t ceiling)
{
    backoff->delay = MIN(MAX(2 * backoff->delay, MIN_BACKOFF), MAX(ceiling, MAX_BACKOFF));
    backoff->until = now + backoff->delay;
}

void watch_observe(struct watch *watch, struct observation observation, uint64_t now)
{
    if (observation.stamp != watch->seen) {
        if (watch->seen == watch->handled)
            watch->changed_at = now;
        watch->seen = observation.stamp;
        watch->seen_since = now;
        watch->open_until = 0;
    }
    watch->whole = observation.whole;
    watch->volume = observation.volume;
    watch->looked_at = now;
}

bool watch_is_settled(const struct watch *watch)
{
    return watch->seen != STAMP_UNKNOWN && watch->looked_at >= watch->open_until &&
           (watch->whole || watch->looked_at - watch->seen_since >= WATCH_SETTLE);
}

bool watch_is_loadable(const struct watch *watch, uint64_t now)
{
    bool retrying = watch->retry.delay > 0 && now >= watch->retry.until;

    return watch_is_settled(watch) && (watch->seen != watch->handled || retrying);
}

bool watch_is_due(const struct watch *watch, uint64_t now)
{
    return watch_is_loadable(watch, now) && watch->looked_at > watch->changed_at;
}
