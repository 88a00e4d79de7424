/* A table as a .phf file. docs/snapshots.md has the format. */
#pragma once

#include "base/error.h"
#include "base/progress.h"
#include "table/storage/options.h"
#include "table/table.h"

/* Every format version starts with a header of this size, which its checksum follows. */
#define SNAPSHOT_HEAD_SIZE 56
#define SNAPSHOT_CHECKSUM_SIZE 8

/* These two fields lie at the same place in each of them. */
enum {
    HEAD_VERSION = 8,
    HEAD_ENGINE = 16,
};

struct snapshot_input {
    /* Reads up to *len bytes, fewer only at the end, and sets *len. */
    bool (*read_at)(void *context, uint64_t offset, void *out, size_t *len, struct error *error);
    void *context;
    unsigned threads; /* with one, reads come in order and without gaps */
    struct progress *progress;
    bool seekable; /* lets snapshot_open() look at the end first, whatever the threads */
};

/*
 * Reads up to the first part. Nothing in the file is trusted. The errors of this function and the
 * next ones do not name it.
 */
struct snapshot_reader *snapshot_open(const struct snapshot_input *input, struct error *error);

/* It has no engine if the index is of a kind that this release does not know, and no sizes. */
struct table_info snapshot_info(const struct snapshot_reader *reader);

/*
 * Makes the table that the snapshot is, which needs an engine. The options must agree with
 * snapshot_info(). A table that needs a file gets a copy, unless `own_file` is other than -1: that
 * is a descriptor of this very snapshot, which nobody else will write to.
 */
struct table *snapshot_take(struct snapshot_reader *reader, struct storage_options options,
                            int own_file, struct error *error);

/*
 * Gives the rows instead, with only one part in memory at a time. Each is valid until the next
 * call. At the end of the file, its key is empty.
 */
bool snapshot_next(struct snapshot_reader *reader, struct pair *pair, struct error *error);

void snapshot_close(struct snapshot_reader *reader);

/* Whether every checksum in it is right. This takes hardly any memory. */
bool snapshot_is_intact(const struct snapshot_input *input);

/* Hands the bytes to a function, one part at a time. It fails when that returns false, or with
 * errno set when memory has run out. */
typedef bool snapshot_sink(void *context, struct slice bytes);
bool snapshot_stream(const struct table *table, snapshot_sink *sink, void *context);

/* A table that has a file needs no writing, since that is a snapshot. Returns it, or else -1. */
int snapshot_file(const struct table *table);

/* These three are for readers of any version. The first always returns false. */
bool snapshot_damaged(struct error *error, const char *how);
bool snapshot_read_exactly(const struct snapshot_input *input, uint64_t offset, void *out,
                           size_t size, struct error *error);
bool snapshot_check_end(const struct snapshot_input *input, uint64_t offset, struct error *error);
