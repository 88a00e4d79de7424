/* Telling the tables in which Postfix looks for the parts of a key. */
#pragma once

#include "source/reader.h"

/* If Postfix would find this row for keys other than its own, this warns and returns true. */
bool postfix_warn_of_search(struct reader *reader, const struct pair *row, uint64_t line);
