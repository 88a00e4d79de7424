/*
 * The tables of Delta Lake, Iceberg and Hudi look like folders of parts. But their files keep rows
 * that have been deleted or replaced, and only a log says which.
 */
#pragma once

#include "base/error.h"

/*
 * Fails if this name in the folder belongs to such a log. The folder is empty, or ends with a
 * slash.
 */
bool refuse_lake_table(const char *name, struct slice folder, struct error *error);

/* Fails if the folder is a partition of such a table, or holds only its data files. May block. */
bool refuse_piece_of_lake_table(struct slice folder, struct error *error);
