/* Which tables a client that caches has read, so that it can be told when one of them changes. */
#pragma once

#include "proto/access.h"

/* It starts zeroed. */
struct tracking {
    bool is_on;
    uint64_t serial; /* of the view that the tables were last compared with */
    struct buf tables;
};

/* The entry must be of that view. */
void tracking_note(struct tracking *tracking, const struct table_entry *entry);

/*
 * Takes up a newer view, and returns whether what the client has read may be different in it, or is
 * no longer for the client to read.
 */
bool tracking_follow(struct tracking *tracking, const struct view *view, const struct grant *grant);

void tracking_stop(struct tracking *tracking);
