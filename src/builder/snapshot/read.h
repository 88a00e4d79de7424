/* Loading a snapshot as a table, with all of it verified. Errors do not name the file. */
#pragma once

#include "builder/build_options.h"
#include "table/snapshot.h"

struct snapshot_input {
    /* Reads up to *len bytes, fewer only at the end, and sets *len. */
    bool (*read_at)(void *context, uint64_t offset, void *out, size_t *len, struct error *error);
    void *context;
    bool seekable; /* otherwise reads come in order and without gaps, from the very start */

    /* A descriptor of this very snapshot, which nobody else will write to; or -1. */
    int own_file;
};

/*
 * Whether these options would make the same table. If not, it must be built from its rows. So must
 * one that is only compared, as it can then share memory with the live table.
 */
bool snapshot_suits(const struct snapshot *snapshot, const struct build_options *options);

/*
 * Gives snapshot->table its rows. The options must suit it. A table that needs a file gets the
 * input's own if there is one, and otherwise a copy.
 */
bool snapshot_load(const struct snapshot *snapshot, const struct snapshot_input *input,
                   const struct build_options *options, struct error *error);

/* Whether every checksum in it is right. This takes hardly any memory, and needs to seek. */
bool snapshot_is_intact(const struct snapshot *snapshot, const struct snapshot_input *input,
                        struct progress *progress);
