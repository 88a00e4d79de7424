/*
 * A user's file, or several that are the parts of one table, as a stream of keys and values.
 * docs/data/files.md has the rules.
 */
#pragma once

#include "base/progress.h"
#include "builder/origin.h"
#include "source/info.h"
#include "source/members.h"
#include "source/options.h"

/* Raise this whenever some file is read differently, so that a saved table is not taken for it. */
#define SOURCE_RULES_VERSION 7

/*
 * Opens the members, or the one file at the path if they are NULL, and settles the format. The
 * arguments must outlive the source. May block.
 */
struct source *source_open(const char *path, const struct members *members,
                           const struct source_options *options, struct progress *progress,
                           struct error *error);

/* Every key given to the sink is non-empty, and keys and values keep to limits.h. */
bool source_read(struct source *source, source_sink *sink, void *context, struct error *error);

/* What messages call it, which for a program's output or an archive's member is not its path. */
const char *source_path(const struct source *source);

/*
 * The sink's lines run on from one part to the next. This tells them apart, and is NULL for one
 * file.
 */
const struct origins *source_origins(const struct source *source);

/* The sink calls these for the row that it was given. The first is as reader_bad_row(). */
bool source_bad_row(struct source *source, struct slice key, uint64_t line, const char *cause);
void source_warn(struct source *source, uint64_t line, const char *warning);

/*
 * If the source is a snapshot of the present version, this reads its front. Otherwise
 * snapshot->table is NULL. Either way the source is still unread. It fails with the error that
 * source_open() had.
 */
struct snapshot;
bool source_open_snapshot(struct source *source, struct snapshot *snapshot);

/* The unpacked bytes. Reads up to *len of them, fewer only at the end, and sets *len. */
bool source_read_at(struct source *source, uint64_t offset, void *out, size_t *len,
                    struct error *error);

/* Its descriptor, which is of use only if the source is seekable. */
int source_fd(const struct source *source);

/* False if the file has been written to since it was opened. */
bool source_unchanged(const struct source *source, struct error *error);

/* The stamp that the file had when it was opened. */
uint64_t source_stamp(const struct source *source);

/* Call this once the source has been read. */
struct file_summary source_summary(const struct source *source);

struct source_info *source_info(struct source *source);

void source_close(struct source *source);

/* `has_next` is false if the next line may have to be waited for. */
typedef bool source_line_sink(void *context, struct slice line, uint64_t number, bool has_next,
                              struct error *error);

/* Gives every line of a text file, unpacked and in UTF-8, as soon as it has come. */
bool source_each_line(const char *path, const struct source_options *options,
                      struct progress *progress, source_line_sink *sink, void *context,
                      struct error *error);

/* Adds the whole of a small text file to `text`, as UTF-8 with LF line ends. */
bool source_read_text(const char *path, struct buf *text, struct error *error);

/* Returns the name of each format in turn, and NULL past the last. */
const char *source_format_name(size_t number);

bool source_knows_encoding(const char *name);
