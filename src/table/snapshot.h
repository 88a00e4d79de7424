/* A table as a .phf file. docs/snapshots.md has the format. */
#pragma once

#include "base/error.h"
#include "base/progress.h"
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
};

/*
 * Trusts nothing in the file. If its index is of a kind that this release does not know, the table
 * has no engine, and is good for table_info() and table_next() only.
 */
struct table *snapshot_read(const struct snapshot_input *input, struct error *error);

/* Whether every checksum in it is right. This takes hardly any memory. */
bool snapshot_is_intact(const struct snapshot_input *input);

/* Hands the bytes to a function, one part at a time. It fails when that returns false, or with
 * errno set when memory has run out. */
typedef bool snapshot_sink(void *context, struct slice bytes);
bool snapshot_stream(const struct table *table, snapshot_sink *sink, void *context);

/* These three are for readers of any version. The first always returns false. */
bool snapshot_damaged(struct error *error, const char *how);
bool snapshot_read_exactly(const struct snapshot_input *input, uint64_t offset, void *out,
                           size_t size, struct error *error);
bool snapshot_check_end(const struct snapshot_input *input, uint64_t offset, struct error *error);
