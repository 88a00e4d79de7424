/* The start of a file, from which its format is guessed. */
#pragma once

#include "source/reader.h"

struct sample {
    struct slice bytes;
    bool whole; /* the file has no more */
    const struct source_options *options;
};

/* The sample is what the reader's window shows now. */
static inline struct sample sample_of(const struct reader *reader)
{
    return (struct sample){window_peek(&reader->window), reader->window.ended, reader->options};
}

/* Whether the options make sense only for rows of columns. */
bool sample_wants_columns(const struct sample *sample);

struct line_counts {
    size_t lines;    /* lines that are neither blank nor comments */
    size_t matching; /* how many of those match */
    size_t comments; /* comment lines that do not match */
};

struct line_counts sample_count_lines(const struct sample *sample,
                                      bool (*matches)(struct slice line));

/* Whether enough lines match to choose the format. Any other lines are then errors in the file. */
static inline bool most_lines_match(struct line_counts counts)
{
    return counts.matching > 0 && 2 * counts.matching >= counts.lines;
}

static inline bool has_blank(struct slice text)
{
    return slice_has(text, ' ') || slice_has(text, '\t');
}

static inline bool is_comment(struct slice line)
{
    return slice_starts(slice_trim_left(line), SLICE("#"));
}
