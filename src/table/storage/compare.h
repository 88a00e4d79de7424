/* Comparing two tables of which at least one is not plain, with one part in memory at a time. */
#pragma once

#include "base/error.h"
#include "table/table.h"

/*
 * `folder` takes what has to be spilled, if both tables are on disk. A row of `before` that cannot
 * be read counts as a difference, so that a reload can replace a damaged table. The result means
 * nothing if the progress has been cancelled. The error does not name the table.
 */
bool storage_compare(const struct table *before, const struct table *after, const char *folder,
                     struct progress *progress, struct difference *difference, struct error *error);
