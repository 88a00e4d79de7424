#include "reload/machine/polls.h"

#include "base/random.h"

bool poll_is_due(const struct feed *feed, uint64_t now)
{
    return feed_is_url(feed) && feed->options->refresh > 0 && !feed->loading &&
           now >= feed->poll_at;
}

/* The wait varies by a tenth either way, so that machines which start together drift apart. */
void poll_schedule(struct machine *machine, struct feed *feed)
{
    uint64_t wait =
        feed->watch.retry.delay > 0 ? feed->watch.retry.delay : feed->options->refresh * SECOND;

    feed->poll_at = machine->now + wait - wait / 10 + random_below(&machine->random, wait / 5 + 1);
}

/* It has been served or refused already, and that would only happen again. */
struct url_version poll_known_version(const struct feed *feed)
{
    bool is_settled = feed->watch.handled == feed->fetched.stamp && feed->watch.retry.delay == 0;

    return is_settled ? feed->fetched : (struct url_version){0};
}
