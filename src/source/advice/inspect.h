/*
 * A look over what is read, which warns when a table is probably not what its owner meant. Each
 * warning is given once, and names an option that mends it or that confirms the reading.
 */
#pragma once

#include "base/scan.h"
#include "source/advice/patterns.h"
#include "source/reader.h"

/* It starts zeroed. */
struct inspection {
    struct patterns patterns;

    /* The rows whose lines start like comments. */
    uint64_t prefixed_rows, marked_line;
    struct slice prefix;
    struct quoted marked_text;
    bool prefix_is_spaced;

    /* The first comment that looks like a row, and whether any other looks like prose. */
    uint64_t dropped_line;
    struct quoted dropped_text;
    bool has_prose_comment;

    /* The first key that looks like a network or a wildcard, and the kind that would match it. */
    uint64_t pattern_line;
    struct quoted pattern_key;
    const char *pattern_kind;
    bool has_mail_keys;

    bool warned_of_invisible, warned_of_rounding, warned_of_trailing_comment, warned_of_escapes;
    bool may_be_postfix; /* the file is named as one of Postfix's tables, and has had no warning */
};

/* Whether it is a path with a query, an escape, or the star of a folder. */
static ALWAYS_INLINE bool inspect_is_like_url(struct slice key)
{
    return key.len > 1 && key.data[0] == '/' &&
           (scan_either(key.data, slice_end(key), '?', '%') < slice_end(key) ||
            slice_starts(slice_from(key, key.len - 2), SLICE("/*")));
}

/* Whether inspect_row() has anything to do for a row with this key, which is not empty. */
static ALWAYS_INLINE bool inspect_wants(const struct reader *reader, struct slice key)
{
    /*
     * Adding 1 takes DEL and all that is not ASCII below zero. A wildcard starts with '*' or '.'. A
     * network ends like "/24", and a rounded number like "+12".
     */
    return (int8_t)(key.data[0] + 1) <= '/' || (int8_t)(key.data[key.len - 1] + 1) <= '!' ||
           (key.len > 4 && (key.data[key.len - 3] | 4) == '/') ||
           reader->info.rows < PATTERN_ROWS ||
           (reader->options->match == 0 && inspect_is_like_url(key));
}

void inspect_row(struct reader *reader, const struct pair *pair, uint64_t line);

/* Formats call these with the text of a row, or of a cell, as it stands in the file. */
void inspect_line_start(struct reader *reader, struct slice text, uint64_t line);
void inspect_line_end(struct reader *reader, struct slice text, uint64_t line);
void inspect_escapes(struct reader *reader, struct slice text, uint64_t line);

/* This is for a line that has been skipped as a comment. */
void inspect_comment(struct reader *reader, struct slice text, uint64_t line);

/* Call this when reading has ended, even in failure, since a warning may explain that. */
void inspect_finish(struct reader *reader);
