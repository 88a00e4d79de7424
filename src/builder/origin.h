/*
 * Where a row came from. If there are several files, a builder's lines run on from one to the next.
 */
#pragma once

#include "base/compiler.h"
#include "base/slice.h"

struct row_origin {
    const char *path;
    uint64_t line;
};

/* Each file in order, with the last line before it. */
struct origins {
    const struct row_origin *starts;
    size_t count;
};

/* If `origins` is NULL, there is only the file at `path`. */
static inline struct row_origin origin_of(const struct origins *origins, const char *path,
                                          uint64_t line)
{
    if (origins == NULL || origins->count == 0)
        return (struct row_origin){path, line};

    const struct row_origin *start = origins->starts;
    for (size_t count = origins->count; count > 1; count -= count / 2)
        if (start[count / 2].line < line)
            start += count / 2;
    return (struct row_origin){start->path, line - start->line};
}
