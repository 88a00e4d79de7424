/* The columns that a table's values have, for whoever wants to lay them out as cells. */
#pragma once

#include "base/buf.h"
#include "table/table.h"

/*
 * Adds a blank value, as JSON. If the values are objects, it has a null for each of their members,
 * or "key" for one that only repeats the key. If they are arrays of one length, it has that many
 * nulls. Otherwise it is `name` as a string. Only a sample of the rows is looked at, unless
 * `is_thorough`. It fails as table_next() does.
 */
bool columns_describe(const struct table *table, const char *name, bool is_thorough,
                      struct workspace *workspace, struct buf *out);
