/* JSON Lines: an object a line. */
#pragma once

#include "source/reader.h"

bool jsonl_read(struct reader *reader);

/* Whether the reader's window shows the start of such a file. */
bool jsonl_is_likely(const struct reader *reader);
