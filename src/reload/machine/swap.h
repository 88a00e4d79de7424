/* The changes to what is served. Each is made at once and as a whole, or not at all. */
#pragma once

#include "reload/machine/state.h"

/*
 * Swaps in the tables of a run whose steps all have a verdict, or fails it. If they must first be
 * staged, it fills in that action instead. Returns false if the run has to wait.
 */
bool swap_conclude(struct machine *machine, struct run *run, struct action *action);

void swap_roll_back(struct machine *machine, struct run *run);
