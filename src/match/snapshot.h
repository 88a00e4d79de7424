/*
 * A dictionary as a .phf file. An exact one is its hash table, in format version 1 if that is plain
 * and otherwise in version 3. Any other has version 2, which is its rows. docs/snapshots.md has all
 * three.
 */
#pragma once

#include <sys/types.h>

#include "match/match.h"
#include "table/snapshot.h"

bool dictionary_stream(const struct dictionary *dictionary, snapshot_sink *sink, void *context);

/* Saves a dictionary that has a file by naming that. If it returns false, write a copy instead. */
bool dictionary_link(const struct dictionary *dictionary, const char *path, mode_t mode);

/* Returns false with errno set if a write fails. */
bool dictionary_write(const struct dictionary *dictionary, int fd);

/* Whether a file that starts with these bytes has version 2. */
bool snapshot_has_rows(struct slice start);

/* Set `input` and zero the rest. Errors do not name the file. */
struct row_snapshot {
    const struct snapshot_input *input;

    /* These are set by row_snapshot_open(). */
    const struct match *match;
    unsigned rules;
    enum fold fold_case;
    const struct engine *engine; /* NULL if it has none, or one that this release does not know */

    uint64_t offset, checksum;
    struct buf block;
    struct slice rest; /* of the block */
};

bool row_snapshot_open(struct row_snapshot *snapshot, struct error *error);

/* The row is valid until the next call. At the end of the file, its key is empty. */
bool row_snapshot_next(struct row_snapshot *snapshot, struct pair *pair, struct error *error);

void row_snapshot_close(struct row_snapshot *snapshot);
