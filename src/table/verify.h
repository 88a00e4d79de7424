/* The check that every table passes before it is served, whether it was built or read. */
#pragma once

#include "table/part.h"

/*
 * Looks up every key of the part, and demands that each leads to its own record. The other parts
 * need not be in place yet, so threads can verify parts as they finish them.
 */
bool part_verify(const struct table *table, const struct part *part);
