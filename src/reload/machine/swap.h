/* The changes to what is served. Each is made at once and as a whole, or not at all. */
#pragma once

#include "reload/machine/state.h"

/* Swaps in the tables of a run whose steps all have a verdict, or fails it. */
void swap_conclude(struct machine *machine, struct run *run);

void swap_roll_back(struct machine *machine, struct run *run);

/* Makes `plan` the active or the wanted one, and takes a reference to it. */
void swap_plan(struct machine *machine, struct plan **place, struct plan *plan);
