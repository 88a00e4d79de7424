/* The check that every table passes before it is served, whether it was built, patched or read. */
#pragma once

#include "table/part.h"

/* In both, `part` is the table's part of that number, or a copy that has its records in memory. */

/* Whether looking up the key leads to this very record. */
bool part_leads_to(const struct table *table, size_t number, const struct part *part,
                   const char *record, struct slice key);

/*
 * Demands that the part has so many records from the offset on, and that the key of each leads to
 * it. The other parts need not be in place yet, so threads can verify parts as they finish them.
 */
bool part_verify(const struct table *table, size_t number, const struct part *part, size_t offset,
                 size_t records);
