/*
 * What publish-dir is to hold. Before a run is swapped in, it is staged: every file that its
 * readers will need is written, and so is what any rollback after it would need. If that fails,
 * nothing is swapped. So what is left to do after a swap or a rollback needs no room.
 */
#pragma once

#include "reload/machine/state.h"

/*
 * Lists the tables as they would be after the run, or as they are if that is NULL. Returns false
 * when memory has run out.
 */
bool publication_order(struct machine *machine, const struct run *run, struct publish_order *order);

/* Whether a run whose steps all have a verdict has yet to be staged. */
bool publication_is_owed(const struct machine *machine, const struct run *run);

/* Returns false if the run has to wait. Otherwise it may have filled in the action. */
bool publication_stage(struct machine *machine, struct run *run, struct action *action);

void publication_staged(struct machine *machine, struct run *run, const struct error *error);

/* Call this as an ACTION_PUBLISH starts, since that removes the files which have been staged. */
void publication_forget_staging(struct machine *machine);
