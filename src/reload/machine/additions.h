/*
 * A reload that names a table which is not served adds it, if the configuration now has it. Nothing
 * else of that configuration takes effect, so no other table can hold this one back. The run has a
 * plan of its own, with only its tables, and those join the plans in use when all have loaded.
 */
#pragma once

#include "reload/machine/state.h"

bool additions_are_named(const struct machine *machine, const struct reload *reload);

/*
 * Fails the reload for the first table that it names and that is not served. `cause` may be empty.
 */
void additions_refuse(const struct machine *machine, struct reload *reload, const char *cause);

/*
 * A layered table's members are added to the reload's names. Returns NULL if the reload has failed.
 */
struct plan *additions_plan(const struct machine *machine, struct run *run);

/* Whether one of the run's new tables has come to be served by other means since it began. */
bool additions_are_overtaken(const struct machine *machine, const struct run *run);

/*
 * Whether adding them would take a feed from the wanted plan, for which no run may then have a
 * step.
 */
bool additions_replace_wanted(const struct machine *machine, const struct run *run);

/* Returns false, and changes nothing, when memory has run out. */
bool additions_join(struct machine *machine, const struct run *run);
