/* The start of a file, from which its format is guessed. */
#pragma once

#include "base/scan.h"
#include "source/reader.h"

struct sample {
    struct slice bytes;
    bool whole; /* the file has no more */
    const char *path;
    const struct source_options *options;
    const struct comment_rule *comments; /* NULL unless they are settled, whatever the format */
};

/* The sample is what the reader's window shows now. */
static inline struct sample sample_of(const struct reader *reader)
{
    return (struct sample){window_peek(&reader->window), reader->window.ended, reader->path,
                           reader->options, reader->comments_settled ? &reader->comments : NULL};
}

/* Whether the options make sense only for rows of columns. */
bool sample_wants_columns(const struct sample *sample);

/* The same, leaving `delimiter` aside. */
bool sample_picks_columns(const struct sample *sample);

/* Whether the path ends with one of these words, or with one of them and a sign of compression. */
bool path_ends_with(const char *path, const char *endings);

/* Takes the next line that is not blank. The line is empty if the text has no more. */
struct slice sample_take_line(struct slice *rest);

/* The first line that is neither blank nor a comment. It is empty if there is none. */
struct slice sample_first_row(const struct sample *sample);

/* Until comments are settled, any line that starts with # is counted as one. */
struct line_counts {
    size_t lines;    /* lines that are neither blank nor comments */
    size_t matching; /* how many of those match */
    size_t comments, matching_comments;
};

struct line_counts sample_count_lines(const struct sample *sample,
                                      bool (*matches)(struct slice line));

/* Whether enough lines match to choose the format. Any other lines are then errors in the file. */
static inline bool most_lines_match(struct line_counts counts)
{
    return counts.matching > 0 && 2 * counts.matching >= counts.lines;
}

static inline bool all_lines_match(struct line_counts counts)
{
    return counts.matching > 0 && counts.matching == counts.lines;
}

static inline bool has_blank(struct slice text)
{
    return slice_has(text, ' ') || slice_has(text, '\t');
}

/* Takes the next run of bytes without a blank from a line. It is empty when none is left. */
static inline struct slice take_word(struct slice *line)
{
    const char *start = slice_trim_left(*line).data;
    const char *end = scan_blank(start, slice_end(*line));

    *line = slice_between(end, slice_end(*line));
    return slice_between(start, end);
}
