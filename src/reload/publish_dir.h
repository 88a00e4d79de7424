/*
 * The folder from which libphfd reads the tables, as table/published.h describes it. Before a swap,
 * files are staged there under hidden names, which is the step that takes time and room. After the
 * swap, renames make them the current ones. Threads may stage together. All of this may block.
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
    struct table *previous; /* the one that a rollback would publish, or NULL */
    bool is_private;        /* other users may not read it, even if they can enter the folder */
};

struct publications {
    const struct publication *tables; /* each layered one comes after its members */
    size_t count;
    size_t
        spares; /* so many files of layered tables may have to be written when there is no room */
};

/*
 * Writes the table's file, unless that is there. The file is kept until the caller has taken one
 * off the count that this returns. Returns NULL on failure.
 */
atomic_uint *publish_dir_stage(struct publish_dir *dir, const struct publication *table,
                               struct progress *progress, struct error *error);

/*
 * Does all that takes room for a switch to these tables, and for the rollbacks that may follow it.
 * It lasts until the next switch.
 */
bool publish_dir_prepare(struct publish_dir *dir, struct publications all,
                         struct progress *progress, struct error *error);

/*
 * Makes these the folder's tables, removes the rest, and tells the readers. If a file is missing,
 * it is written once all the others have been seen to. If that fails, its table is removed too, so
 * that nobody reads older data. Calls must not overlap.
 */
bool publish_dir_switch(struct publish_dir *dir, struct publications all, struct progress *progress,
                        struct error *error);
