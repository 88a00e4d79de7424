/* What is remembered of the marker that says that a table's parts are complete. */
#pragma once

#include "reload/machine/state.h"

bool marker_has_been_seen(const struct feed *feed);

/* Call this whenever one is there, whatever becomes of the parts. */
void marker_note_seen(struct machine *machine, const struct feed *feed);

/*
 * A job may remove its old parts before their marker, and no file's time shows that. So this fails
 * if there are fewer than there were with the same marker.
 */
bool marker_admits(const struct feed *feed, const struct generation *loaded, struct error *error);

void marker_note_load(struct machine *machine, const struct feed *feed,
                      const struct generation *loaded);
