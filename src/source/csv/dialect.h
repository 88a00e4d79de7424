/* How the rows of a file are split into cells. */
#pragma once

#include "source/sample.h"

enum quoting {
    QUOTING_NONE,
    QUOTING_WHOLE_CELLS, /* a cell wholly quoted on one line; other quotes are data */
    QUOTING_RFC4180,
};

struct dialect {
    struct slice delimiter; /* empty for any run of blanks */
    enum quoting quoting;
    bool trim;
    bool escapes;
    struct comment_rule comments;
    bool is_ragged;
    size_t width; /* how many columns a row should have; 0 until that is known */
};

/* The dialect that the options ask for, with this delimiter and quoting where they do not say. */
struct dialect dialect_for(const struct sample *sample, struct slice delimiter,
                           enum quoting quoting);

static inline bool dialect_has_tabs(const struct dialect *dialect)
{
    return slice_equal(dialect->delimiter, SLICE("\t"));
}

/*
 * Whether the line that starts the text reads as a comment, in a file that has not said whether it
 * has any. It is taken for one only if it also has the wrong number of columns.
 */
bool dialect_may_be_comment(const struct dialect *dialect, struct slice text);

/* Returns the delimiter's name in quotes, for messages. */
struct quoted delimiter_name(struct slice delimiter);
