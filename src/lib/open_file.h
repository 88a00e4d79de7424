/* Making a table of a file that a reader has opened, and of the files that it names. */
#pragma once

#include <limits.h>

#include "table/table.h"

enum holding {
    MAP_IF_PUBLISHED,
    COPY_ALWAYS,
    MAP_ALWAYS,
};

struct open_order {
    const char *path; /* absolute */
    enum holding holding;
};

/*
 * What `earlier` has from the same files is shared, and not read again. It may be NULL. *identity
 * is set to that of the file if it could be opened. On failure this returns NULL, and the error is
 * transient unless the contents of a file are at fault.
 */
struct table *load_published(struct open_order order, struct table *earlier, uint64_t *identity,
                             struct error *error);

/* Gives the path of a name in the same folder as a file, whose path is absolute. */
void path_beside(const char *neighbour, const char *name, char path[PATH_MAX]);
