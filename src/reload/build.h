/* From an open source to a table, by the table's options. */
#pragma once

#include "builder/builder.h"
#include "builder/key_counter.h"
#include "catalog/shard.h"
#include "source/source.h"

/* Where a load may keep files, and what its table is for. */
struct load_place {
    const char *folder; /* NULL if there is no state-dir */
    enum {
        LOAD_TO_SERVE,
        LOAD_TO_SAVE,    /* no key will be looked up */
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

/* Set the first eight members and zero the rest. */
struct build {
    const struct table_config *config;
    const struct shard *shard; /* NULL if every key is ours */
    struct table *live;        /* NULL unless this is a reload */
    struct load_place place;
    struct load_sample sample;
    struct progress *progress;
    struct source *source;
    struct error *error;

    struct build_report report;
    struct builder *builder;
    struct key_counter elsewhere; /* the keys of other shards, as far as min-keys needs them */
    struct buf first_rows;        /* a line for each, with its key and its value */
    unsigned shown_rows;
    unsigned warnings[2]; /* how many were about doubtful rows, and about ignored ones */
    bool is_taken_whole, is_sampled, has_stopped;
};

/* Call build_free() whatever the outcome. */
struct table *build_table(struct build *build);

void build_free(struct build *build);

/* Whether the source is an image whose checksums are right. */
bool is_intact_snapshot(struct source *source, struct progress *progress);
