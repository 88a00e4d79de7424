/* Which load comes next. */
#pragma once

#include "reload/machine/state.h"

/*
 * Takes one step: it concludes a run, begins one, or orders a load. Returns false if there is none
 * to take. If it has ordered a load, action->ticket is not 0.
 */
bool schedule_step(struct machine *machine, struct action *action);
