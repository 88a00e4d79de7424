/* The last step for a row of any format: the options that apply to all, and the limits. */
#pragma once

#include "source/reader.h"

/* Hands the row on, unless it is a bad row. */
bool reader_emit(struct reader *reader, const struct pair *pair, uint64_t line);

/* The same for a key and a text value, whose escapes are first decoded if the options say so. */
bool reader_emit_text(struct reader *reader, struct pair pair, uint64_t line, struct buf *spare);

/* The same for a row whose key is where a range starts. One of integers may lack an end. */
bool reader_emit_range(struct reader *reader, const struct pair *pair, struct slice last,
                       uint64_t line, struct buf *spare);
