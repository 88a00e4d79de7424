#include "source/sample.h"

static bool is_set_unlike(const char *option, const char *usual)
{
    return option != NULL && strcmp(option, usual) != 0;
}

bool sample_picks_columns(const struct sample *sample)
{
    return sample->options->passed != NULL || sample->options->any_key != NULL ||
           is_set_unlike(sample->options->key, "1") || is_set_unlike(sample->options->value, "2");
}

bool sample_wants_columns(const struct sample *sample)
{
    return sample->options->delimiter != NULL || sample_picks_columns(sample);
}

static bool take_ending(struct slice *path, const char *endings)
{
    for (struct slice rest = slice_of(endings); rest.len > 0;) {
        struct slice ending = slice_word(&rest);

        if (slice_ends_nocase(*path, ending)) {
            path->len -= ending.len;
            return true;
        }
    }
    return false;
}

bool path_ends_with(const char *path, const char *endings)
{
    struct slice name = slice_of(path);

    take_ending(&name, ".gz .zst .zstd .xz .bz2");
    return take_ending(&name, endings);
}

struct slice sample_take_line(struct slice *rest)
{
    const char *end = slice_end(*rest);

    while (rest->len > 0) {
        struct slice line = slice_between(rest->data, scan_line_end_or(rest->data, end, '\n'));

        *rest = slice_between(skip_line_end(slice_end(line), end, true), end);
        if (slice_trim_left(line).len > 0)
            return line;
    }
    return *rest;
}

static bool is_comment(const struct sample *sample, struct slice line)
{
    static const struct comment_rule usual = HASH_COMMENTS;

    return comment_fills_line(sample->comments != NULL ? sample->comments : &usual, line);
}

struct slice sample_first_row(const struct sample *sample)
{
    struct slice rest = sample->bytes;
    struct slice line = sample_take_line(&rest);

    while (is_comment(sample, line))
        line = sample_take_line(&rest);
    return slice_trim(line);
}

/* What lies between two tabs is a cell, even if it holds the prefix. */
static struct slice without_comment(const struct sample *sample, struct slice line)
{
    struct slice row = sample->comments != NULL ? comment_strip(sample->comments, line) : line;
    struct slice comment = slice_from(line, row.len);
    bool follows_tab = slice_has(row, '\t') || slice_starts(comment, SLICE("\t"));

    return follows_tab && slice_has(slice_trim(comment), '\t') ? line : row;
}

struct line_counts sample_count_lines(const struct sample *sample,
                                      bool (*matches)(struct slice line))
{
    struct slice rest = sample->bytes;
    struct line_counts counts = {0};

    for (struct slice line; (line = sample_take_line(&rest)).len > 0;) {
        if (slice_end(line) == slice_end(sample->bytes) && !sample->whole && counts.lines > 0)
            break;
        if (!is_comment(sample, line)) {
            counts.lines++;
            counts.matching += matches(without_comment(sample, line));
        } else if (sample->comments == NULL) {
            counts.comments++;
            counts.matching_comments += matches(line);
        }
    }
    return counts;
}
