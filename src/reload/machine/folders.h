/* The tables that `watch` finds in the folders of [tables] sections. */
#pragma once

#include "reload/machine/types.h"

struct machine;

/* The configuration whose folders are to be listed. machine_sources_serial() changes with it. */
struct config *machine_folders(const struct machine *machine);

/*
 * The event: `found` has a table for each file that matches now, as folders_list() makes them.
 * Returns false if some of it could not be acted on yet, and so should be told again.
 */
bool machine_folders_listed(struct machine *machine, const struct config *found,
                            const struct error *error);
