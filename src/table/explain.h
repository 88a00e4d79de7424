/* The account of one lookup that `phfctl explain` prints. */
#pragma once

#include "table/table.h"

/* Describes each step from the key to its slot, a line a step. It may wait for the disk. */
void table_explain(const struct table *table, struct slice key, struct buf *out);
