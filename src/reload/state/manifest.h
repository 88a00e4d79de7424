/*
 * The file that says which snapshots in the state directory belong together, and what is known
 * about each. docs/reloading.md has its format, which every later release must read.
 */
#pragma once

#include "reload/machine/types.h"

/* The manifest owns a reference to each generation. In one that was parsed, all are unread. */
struct manifest {
    uint64_t shard; /* as shard_identity() gives it */
    struct table_record *records;
    size_t count;
    struct buf
        failing; /* for a save: the names of the tables that have an error, each before a space */
};

/* Returns false when memory has run out. */
bool manifest_format(const struct manifest *manifest, struct buf *text);

/* The error does not name the file. Call manifest_free() whatever the outcome. */
bool manifest_parse(struct manifest *manifest, struct slice text, struct error *error);

void manifest_free(struct manifest *manifest);
