/*
 * Which files are the parts of a table, and whether their marker says that they are complete.
 * docs/sources.md has the rules. All that looks at files here may block.
 */
#pragma once

#include "base/arena.h"
#include "base/buf.h"
#include "base/error.h"
#include "base/progress.h"
#include "source/io/stamp.h"

struct download;

#define MAX_LISTED_FILES 50000

#define PARTS_HAVE_CHANGED                                                                      \
    "the parts changed while they were read; reload once the job is done, and have it write a " \
    "marker last"

/*
 * Whether the path is a folder, or else leads nowhere and is a glob. What is known to be the name
 * of one file does not turn into a glob when that file goes.
 */
bool names_parts(const char *path, bool is_one_file);

/* Whether its name says that the file is hidden, is a backup, or is still being written. */
bool is_scrap(const char *path);

struct listed_file {
    const char *path;
    uint64_t stamp;

    /* If the file lies in a download, this is where. */
    const struct download *download;
    uint64_t offset, size;
};

struct listing {
    struct listed_file *files; /* in the order of their paths */
    size_t count;
    size_t base_len; /* of the folder that every path starts with */

    /* This covers the parts and the marker. It is STAMP_MISSING if they cannot be loaded. */
    uint64_t stamp;
    struct file_summary summary; /* without the checksum */
    bool has_marker;
    bool has_logs; /* some name beside the parts is that of a database's log */

    size_t scraps; /* files that were left out by is_scrap() */
    struct quoted first_scrap;

    struct buf room;
    struct arena paths;
};

/*
 * Fails if there are no parts or too many, or if they are not complete. `marker` is as the option
 * is. Only progress->rows is changed. Call listing_free() whatever the outcome.
 */
bool listing_make(struct listing *listing, const char *path, const char *marker,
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
bool listing_of_entries(struct listing *listing, const char *folder,
                        const struct folder_entry *entries, size_t count, const char *marker,
                        struct progress *progress, struct error *error);

/* These two make a listing by no rules. It starts zeroed. False is a lack of memory. */
bool listing_add(struct listing *listing, struct listed_file file);
void listing_sort(struct listing *listing);

void listing_free(struct listing *listing);

/* These make a listing only for its stamp. That of a sighting covers the logs of databases too. */
uint64_t listing_stamp(const char *path, const char *marker, struct progress *progress);
struct sighting listing_look(const char *path, const char *marker, struct progress *progress);
