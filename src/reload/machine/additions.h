/*
 * A reload that names a table which is not served adds it, if the configuration now has it. Nothing
 * else of that configuration takes effect, so no other table can hold this one back. The run has a
 * plan of its own, with only its tables, and starts again if the plans in use change. Once all have
 * loaded, those are replaced by plans that have them too.
 */
#pragma once

#include "reload/machine/state.h"

bool additions_are_named(const struct machine *machine, const struct reload *reload);

/*
 * Fails the reload for the first table that it names and that is not served. `cause` may be empty.
 */
void additions_refuse(const struct machine *machine, struct reload *reload, const char *cause);

/*
 * Gives the run its plan, or fails its reload. A layered table's members are added to the reload's
 * names.
 */
bool additions_plan(const struct machine *machine, struct run *run);

/* Returns the plan with the run's new tables added, or NULL when memory has run out. */
struct plan *additions_join(const struct machine *machine, const struct run *run,
                            struct plan *plan);
