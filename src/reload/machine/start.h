/* Keeping a source that hangs from holding up the daemon's start. */
#pragma once

#include "reload/machine/state.h"

/*
 * If the first load has stalled on a table that the daemon can start without reading, this moves
 * that table to a run of its own, and returns true. That run is concluded once the daemon is ready.
 */
bool start_without_stalled_load(struct machine *machine);
