/* Counting or showing the rows in which two tables differ. */
#pragma once

#include "base/progress.h"
#include "table/table.h"

struct difference {
    uint64_t added, removed, changed;
};

/*
 * `folder` takes what has to be spilled, if both tables are on disk. A row of `before` that cannot
 * be read counts as a difference, so that a reload can replace a damaged table. The result means
 * nothing if the progress has been cancelled. The error does not name the table.
 */
bool table_compare(const struct table *before, const struct table *after, const char *folder,
                   struct progress *progress, struct difference *difference, struct error *error);

/*
 * Takes a row as each table has it, in the form that table_next() gives. One of them may be NULL.
 */
typedef bool difference_visitor(void *context, const struct pair *before, const struct pair *after);

/*
 * This is for two tables of one kind. It stops once the visitor returns false, which is no failure.
 * It fails if a row of either table cannot be read, and what it has shown until then is true.
 */
bool table_visit_differences(const struct table *before, const struct table *after,
                             const char *folder, struct progress *progress,
                             difference_visitor *visit, void *context, struct error *error);

/* Whether two tables with the same rows are also built and stored in the same way. */
static inline bool tables_are_alike(struct table_info a, struct table_info b)
{
    return a.digest == b.digest && a.engine == b.engine && a.fold_case == b.fold_case &&
           a.on_disk == b.on_disk && a.packed == b.packed && a.label_hash == b.label_hash &&
           slice_equal(columns_value_name(a.columns), columns_value_name(b.columns));
}
