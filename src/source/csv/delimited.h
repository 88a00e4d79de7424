/* Reading a file of rows and columns, which is all that CSV and TSV are. */
#pragma once

#include "source/csv/dialect.h"

bool delimited_read(struct reader *reader, const struct dialect *dialect);
