#include "base/random.h"
#include "reload/machine/decisions.h"

bool poll_is_due(const struct feed *feed, uint64_t now)
{
    return feed_is_polled(feed) && feed->options->refresh > 0 && !feed->loading &&
           now >= MAX(feed->poll_at, feed->paused_until);
}

/* The wait varies by a tenth either way, so that machines which start together drift apart. */
void poll_schedule(struct machine *machine, struct feed *feed)
{
    uint64_t wait =
        feed->watch.retry.delay > 0 ? feed->watch.retry.delay : feed->options->refresh * SECOND;

    feed->poll_at = machine->now + wait - wait / 10 + random_below(&machine->random, wait / 5 + 1);
}

void poll_note_refusal(const struct machine *machine, struct feed *feed,
                       struct fetch_refusal refusal)
{
    feed->paused_until = machine->now + refusal.retry_after;
    feed->is_turned_away = refusal.is_final;
}

/* A date cannot show that an older file has been put back, so every tenth fetch goes without. */
bool poll_distrusts_dates(struct feed *feed)
{
    return ++feed->fetches % 10 == 0;
}

/* It has been served or refused already, and that would only happen again. Damage needs it anew. */
struct version poll_known_version(const struct feed *feed)
{
    const struct generation *current = feed->slot->record.current;
    bool is_settled = feed->watch.handled == feed->fetched.stamp && feed->watch.retry.delay == 0 &&
                      (current == NULL || !generation_is_damaged(current));

    return is_settled ? feed->fetched : (struct version){0};
}
