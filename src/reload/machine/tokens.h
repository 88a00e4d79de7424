/*
 * Which token guards a table. A new one holds at once, even while its configuration fails to load.
 * One that is dropped stays with the data that was read under it. One that has been replaced never
 * comes back by itself.
 */
#pragma once

#include "reload/machine/state.h"

/* Call this with the wanted plan before it is replaced. Returns false when memory has run out. */
bool tokens_remember(struct machine *machine, const struct plan *plan);

/* These return a path, or NULL if the table needs no token. `data` may be NULL. */
const char *token_of_feed(const struct machine *machine, const struct feed *feed,
                          const struct generation *data);
const char *token_of_layered(const struct machine *machine, const struct table_config *table);
