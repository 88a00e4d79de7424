/* Filling a new table's partitions from the rows that were staged or kept, on several threads. */
#pragma once

#include "base/error.h"
#include "builder/build_options.h"
#include "builder/patch/incremental.h"

struct row_supply {
    struct staging *staging;
    struct marks *marks; /* NULL unless rows were compared with the live table */
};

enum assembled {
    ASSEMBLED,
    ASSEMBLY_FAILED,
    ASSEMBLY_UNPATCHABLE, /* the rows are all still there, and a full build may succeed */
};

/*
 * The partitions of the extents that the table shares with the live one are patched. The others are
 * built.
 */
enum assembled assemble(struct table *table, const struct build_options *options,
                        struct row_supply supply, struct error *error);

/* How much the kept and the staged rows of these bins come to. */
struct amount supply_amount(struct row_supply supply, struct bins bins);

/* `failure` is an errno value from the files in the options' folder, or 0. */
bool files_are_fine(const struct build_options *options, int failure, struct error *error);
