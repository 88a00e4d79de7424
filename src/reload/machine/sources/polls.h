/* When a URL is fetched, and what its server is told that we have already. */
#pragma once

#include "reload/machine/state.h"

bool poll_is_due(const struct feed *feed, uint64_t now);

/* Call this whenever something has been tried for the feed. For a file it means nothing. */
void poll_schedule(struct machine *machine, struct feed *feed);

/* Call this after each fetch, with what it has said about the next. */
void poll_note_refusal(const struct machine *machine, struct feed *feed,
                       struct fetch_refusal refusal);

/* Call this once for each fetch. */
bool poll_distrusts_dates(struct feed *feed);

/* The version that a poll need not look at again. It is all zeros if there is none. */
struct version poll_known_version(const struct feed *feed);
