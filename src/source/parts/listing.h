/*
 * Which files are the parts of a table, and whether their marker says that they are complete.
 * docs/data/sources.md has the rules. All that looks at files here may block.
 */
#pragma once

#include "source/members.h"

#define PARTS_HAVE_CHANGED                                                                      \
    "the parts changed while they were read; reload once the job is done, and have it write a " \
    "marker last"

/*
 * Whether the path is a folder, or else leads nowhere and is a glob. What is known to be the name
 * of one file does not turn into a glob when that file goes.
 */
bool names_parts(const char *path, bool is_one_file);

/* As Spark has it, _day=1 is not hidden. The name ends at a slash. */
bool is_hidden_name(const char *name);

/* Whether its name says that the file is hidden, is a backup, or is still being written. */
bool is_scrap(const char *path);

/*
 * Fills in an empty list, whose version covers the parts and the marker. Fails if there are no
 * parts or too many, or if they are not complete. `marker` is as the option is. Only progress->rows
 * is changed.
 */
bool listing_make(struct members *parts, const char *path, const char *marker,
                  struct progress *progress, struct error *error);

/* A file that something other than a folder lists. */
struct folder_entry {
    const char *name;
    uint64_t stamp, size;
    int64_t modified_at; /* in nanoseconds */
};

/*
 * As listing_make(), for a folder whose files at every depth are these entries. They are in the
 * order of their names, which go after the folder's path.
 */
bool listing_of_entries(struct members *parts, const char *folder,
                        const struct folder_entry *entries, size_t count, const char *marker,
                        struct progress *progress, struct error *error);

/*
 * Its stamp covers the logs of databases too, and is STAMP_MISSING if the parts cannot be loaded.
 */
struct observation listing_look(const char *path, const char *marker, struct progress *progress);

/* Fails if the members are parts that lie in a folder, and the path would now give others. */
bool listing_holds(const struct members *members, const char *path, const char *marker,
                   struct progress *progress, struct error *error);
