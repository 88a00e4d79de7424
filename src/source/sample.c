#include "source/sample.h"

#include "base/scan.h"

static bool is_set_unlike(const char *option, const char *usual)
{
    return option != NULL && strcmp(option, usual) != 0;
}

bool sample_wants_columns(const struct sample *sample)
{
    const struct source_options *options = sample->options;

    return options->delimiter != 0 || is_set_unlike(options->key, "1") ||
           is_set_unlike(options->value, "2");
}

struct line_counts sample_count_lines(const struct sample *sample,
                                      bool (*matches)(struct slice line))
{
    const char *end = slice_end(sample->bytes);
    struct line_counts counts = {0};

    for (const char *at = sample->bytes.data; at < end;) {
        struct slice line = slice_between(at, scan_line_end_or(at, end, '\n'));

        if (slice_end(line) == end && !sample->whole && counts.lines > 0)
            break;
        at = skip_line_end(slice_end(line), end, true);
        if (is_comment(line)) {
            counts.comments += !matches(line);
        } else if (slice_trim(line).len > 0) {
            counts.lines++;
            counts.matching += matches(line);
        }
    }
    return counts;
}
