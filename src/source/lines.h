/* Reading a file line by line. */
#pragma once

#include "source/reader.h"

struct line {
    struct slice text; /* without its end; valid until the next read */
    uint64_t number;
};

/* At the end of the file, line->number is 0. */
bool reader_line(struct reader *reader, struct line *line);

typedef bool line_taker(struct reader *reader, struct line line, void *context);

/*
 * Calls `take` for each line that is neither blank, nor a comment, nor the header. A comment at the
 * end of a line is left for `take` to remove.
 */
bool reader_each_line(struct reader *reader, line_taker *take, void *context);

/*
 * The same for the files of mail servers, where an indented line continues the one before. `take`
 * gets them joined, and without comments.
 */
bool reader_each_logical_line(struct reader *reader, line_taker *take, void *context);
