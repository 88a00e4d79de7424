/*
 * The folder from which libphfd reads the tables, as table/published.h describes it. A load stages
 * its table there under a hidden name, which is the step that takes time and room. After the swap,
 * renames make the staged files the current ones. Threads may stage together. All of this may
 * block.
 */
#pragma once

#include "base/error.h"
#include "base/progress.h"
#include "table/table.h"

/*
 * Makes the folder if need be. Only its owner and its group may enter a new one that `is_private`.
 * Returns NULL on failure.
 */
struct publish_dir *publish_dir_open(const char *path, bool is_private, struct error *error);

/* The files stay, so that their readers can go on. Every pin must have been given back. */
void publish_dir_close(struct publish_dir *dir);

struct publication {
    const char *name;
    const char *source; /* empty for a layered table */
    struct table *table;
    uint64_t previous_version; /* whose file is kept for a rollback, or 0 */
};

/*
 * Writes the table's file, unless that is there. The file is kept until the caller has taken one
 * off the count that this returns. Returns NULL on failure.
 */
atomic_uint *publish_dir_stage(struct publish_dir *dir, const struct publication *table,
                               struct progress *progress, struct error *error);

/*
 * Makes these the folder's tables, tells the readers, and removes the rest. Calls must not overlap.
 */
bool publish_dir_switch(struct publish_dir *dir, const struct publication *tables, size_t count,
                        struct progress *progress, struct error *error);
