/* A file format: how to know it and how to read it. */
#pragma once

#include "source/reader.h"

/* The start of a file, for guessing from. */
struct sample {
    struct slice bytes;
    bool whole; /* the file has no more */
    const struct source_options *options;
};

enum guess {
    GUESS_NO,
    GUESS_YES,
    GUESS_MAYBE, /* it could be read so, and as well in another way: the user must say */
};

struct format {
    const char *name;
    const char *extensions; /* separated by spaces */
    bool binary;            /* not decoded, and guessed before the extension is looked at */
    bool has_fields;        /* `key` and `value` choose among them */
    bool folds_case;

    enum guess (*guess)(const struct sample *sample); /* optional */

    /* Calls reader_emit() for each row. NULL for snapshots. */
    bool (*read)(struct reader *reader);
};

/*
 * Every format, in the order in which they guess. `name` stands for `name_format`, defined in
 * source/name.c.
 */
#define FORMATS(X) \
    X(snapshot)    \
    X(cdb)         \
    X(jsonl)       \
    X(json)        \
    X(env)         \
    X(tsv)         \
    X(csv)         \
    X(text)        \
    X(list)        \
    X(postfix)

#define X(name) extern const struct format name##_format;
FORMATS(X)
#undef X

/* These three return NULL if there is none. */
const struct format *format_at(size_t number);
const struct format *format_named(const char *name);
const struct format *format_by_extension(const char *path);

/* The first of the binary or of the text formats that does not say no. */
enum guess format_guess(const struct sample *sample, bool binary, const struct format **format);

/* Whether the options make sense only for rows of columns. */
bool sample_wants_columns(const struct sample *sample);

struct tally {
    size_t lines;    /* neither blank nor comments */
    size_t matching; /* of those */
    size_t comments; /* that do not match */
};

struct tally sample_tally(const struct sample *sample, bool (*matches)(struct slice line));

/* Enough to take the file for that kind, and the other lines for faults in it. */
static inline bool tally_mostly(struct tally tally)
{
    return tally.matching > 0 && 2 * tally.matching >= tally.lines;
}

static inline bool has_blank(struct slice text)
{
    return slice_has(text, ' ') || slice_has(text, '\t');
}

static inline bool is_comment(struct slice line)
{
    return slice_starts(slice_trim_left(line), SLICE("#"));
}
