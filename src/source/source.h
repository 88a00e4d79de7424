/* A user's file as a stream of keys and values. docs/files.md has the rules. */
#pragma once

#include "base/buf.h"
#include "base/error.h"
#include "base/pair.h"
#include "base/progress.h"

/* A yes-or-no option whose default depends on the format. */
enum choice {
    CHOICE_UNSET,
    CHOICE_NO,
    CHOICE_YES,
};

/* All zeros is every default. */
struct source_options {
    char *format;
    char *key;
    char *value;
    char *encoding;
    char *records;
    char delimiter;
    enum choice header;
    enum choice quotes;
    enum choice trim;
};

/* What was understood. Complete once the source has been read. */
struct source_facts {
    const char *format;
    const char *chosen_by;   /* why that format */
    const char *compression; /* NULL for none */
    const char *encoding;
    bool snapshot;   /* not rows: read it with source_read_at() */
    bool seekable;   /* source_read_at() may be called in any order, on several threads */
    bool folds_case; /* the format's default */
    uint64_t rows;
    uint64_t skipped;  /* blank lines, comments, titles and headers */
    struct buf layout; /* the delimiter and columns, in words */
    struct buf notes;  /* things that the user should hear of, each ended by a line feed */
};

/* Takes one row, which is valid only during the call. */
typedef bool source_sink(void *context, const struct pair *pair, uint64_t line,
                         struct error *error);

/* Opens the file and settles its format. The arguments must outlive the source. May block. */
struct source *source_open(const char *path, const struct source_options *options,
                           struct progress *progress, struct error *error);

/* Every key given to the sink is non-empty, and keys and values keep to limits.h. */
bool source_read(struct source *source, source_sink *sink, void *context, struct error *error);

/* The unpacked bytes. Reads up to *len of them, fewer only at the end, and sets *len. */
bool source_read_at(struct source *source, uint64_t offset, void *out, size_t *len,
                    struct error *error);

/* False if the file has been written to since it was opened. */
bool source_unchanged(const struct source *source, struct error *error);

struct source_facts *source_facts(struct source *source);

void source_close(struct source *source);

/* Adds the whole of a small text file to `text`, as UTF-8 with LF line ends. */
bool source_read_text(const char *path, struct buf *text, struct error *error);

/* NULL past the last. */
const char *source_format_name(size_t number);

bool source_knows_encoding(const char *name);
