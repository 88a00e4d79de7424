/* From an open source to a table, by the table's options. */
#pragma once

#include "builder/builder.h"
#include "catalog/shard.h"
#include "source/source.h"

/* Where a load may keep files, and what its table is for. */
struct load_place {
    const char *folder; /* NULL if there is no state-dir */
    enum {
        LOAD_TO_SERVE,
        LOAD_TO_SAVE,    /* no key will be looked up */
        LOAD_TO_COMPARE, /* it is needed only for its differences from the live table */
        LOAD_SAVED_COPY, /* the source is the daemon's own snapshot */
    } purpose;
};

/* How many of a file's first rows are kept to be shown. */
#define SHOWN_ROWS 3

/* The part of a file that a trial builds its table from. It is the whole if `rows` is 0. */
struct load_sample {
    uint64_t rows, line; /* it ends once it has passed both */
    bool reads_on;       /* the rest is still read, to count its bad rows */
};

/* All but the first may be zero. */
struct load_input {
    const struct table_config *config;
    const struct members *members; /* without them, the source is asked first */
    const struct shard *shard;
    struct table *live; /* the new table may share memory with it */
    struct load_place place;
    struct load_sample sample;
    const char *value_name;       /* for a saved copy that is too old to have it */
    const char *label;            /* for a table to save; without it, a snapshot keeps its own */
    struct writer_check *writers; /* as in struct source_options */
    bool has_had_marker;          /* so its parts need one, unless the option says otherwise */
    bool is_one_file;             /* its path is no glob, whatever it looks like */
};

struct loaded {
    struct table *table;
    struct build_report report;
    struct members *members; /* what the load has asked the source for itself, or NULL */
    bool is_rebuilt;         /* the source is a snapshot, which was not taken as it is */
    bool is_sampled;         /* the table holds only a part of the file */
    uint64_t keys_elsewhere; /* those of other shards, as far as min-keys needs them counted */
    uint64_t duration;
    uint64_t peak_memory; /* the most by which the process grew */
    uint64_t stamp;       /* of the file that was opened, if it could be */
    struct file_summary file;
    struct buf summary; /* how the file was understood, in words */

    /* These tell what they can even if the load has failed. */
    struct source_info info;
    struct buf first_rows; /* a line for each, with its key and its value */
};

/*
 * `saved` is how the source keeps its rows, if it is a snapshot. By default a snapshot stays
 * compressed, and the daemon's own copy stays on disk.
 */
struct storage_options choose_storage(const struct load_input *input, struct storage_options saved);

/* Gives `loaded` its table, which is NULL on failure, and what is learnt while building that. */
void build_table(struct load_input input, struct source *source, struct progress *progress,
                 struct loaded *loaded, struct error *error);

/* Whether the source is a snapshot whose checksums are right. */
bool is_intact_snapshot(struct source *source, struct progress *progress);
