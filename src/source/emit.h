/* The last step for a row of any format: the options that apply to all, and the limits. */
#pragma once

#include "source/reader.h"

/* Hands on a row that needs no check. */
static ALWAYS_INLINE bool reader_hand_on(struct reader *reader, const struct pair *pair,
                                         uint64_t line)
{
    atomic_store_explicit(&reader->progress->rows, ++reader->info.rows, memory_order_relaxed);
    return reader->sink(reader->context, pair, line, reader->error);
}

/* Hands the row on, unless it is a bad row. */
bool reader_emit(struct reader *reader, const struct pair *pair, uint64_t line);

/* The same for a key and a text value, whose escapes are first decoded if the options say so. */
bool reader_emit_text(struct reader *reader, struct pair pair, uint64_t line, struct buf *spare);
