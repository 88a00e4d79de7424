/* Reading a file of rows and columns, which is all that CSV and TSV are. */
#pragma once

#include "source/csv/row.h"
#include "source/format.h"

/* The dialect that the options ask for, with the format's own quoting where they do not say. */
struct dialect delimited_dialect(const struct source_options *options, char delimiter,
                                 enum quoting quoting);

bool delimited_read(struct reader *reader, struct dialect dialect);

/* Returns the delimiter's name in quotes, for messages. */
struct quoted delimiter_name(char delimiter);
