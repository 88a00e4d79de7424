/* Where and in what form a new table is to keep its records. All zeros is plainly, in memory. */
#pragma once

#include <stdbool.h>

struct storage_options {
    bool on_disk;
    bool packed;

    /* The table will only be saved, so it is written to a file in any case and keeps no index. */
    bool only_saved;

    /* Takes the table's file, and the rows that wait to be built. NULL keeps those in memory. */
    const char *folder;
};

static inline bool storage_needs_file(struct storage_options options)
{
    return options.on_disk || options.only_saved;
}
