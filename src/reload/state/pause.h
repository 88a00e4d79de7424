/*
 * What a restart must know in order to spare a URL's server: how long that has asked to be left
 * alone, and how many starts have fetched from it without coming to serve. This is kept apart from
 * the manifest, because a start that fails saves nothing. Trouble with the file costs only that
 * knowledge. All of these may block.
 */
#pragma once

#include "config/settings.h"
#include "source/drivers/driver.h"

#define PAUSE_PREFIX "pause-"

/* Counts a start that is about to fetch, or else says why it must not and for how long. */
bool pause_admits_start(const char *folder, const struct table_config *table,
                        struct fetch_refusal *refusal, struct error *error);

/* Notes how long the server has asked to be left alone from now on, which may be 0. */
void pause_set(const char *folder, const struct table_config *table, uint64_t wait);

/* Says that the table is served from what was fetched, or is no longer wanted. */
void pause_forget_starts(const char *folder, const char *name);
