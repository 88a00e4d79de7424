/* A key, blanks, and the rest of the line. */
#include "source/format.h"

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct slice text = reader_trims(reader) ? slice_trim(line.text) : slice_trim_left(line.text);
    size_t len = 0;

    (void)context;
    if (is_comment(text)) {
        reader->facts.skipped++;
        return true;
    }
    while (len < text.len && !is_blank(text.data[len]))
        len++;
    return reader_emit(
        reader, &(struct pair){{text.data, len}, slice_trim_left(slice_from(text, len)), false},
        line.number);
}

static bool read_text(struct reader *reader)
{
    return reader_each_line(reader, take_line, NULL);
}

static bool has_value(struct slice line)
{
    line = slice_trim(line);
    return !is_comment(line) && (slice_has(line, ' ') || slice_has(line, '\t'));
}

static enum guess guess(const struct sample *sample)
{
    struct tally tally = sample_tally(sample, has_value);

    return tally.matching > 0 || tally.comments > 0 ? GUESS_YES : GUESS_NO;
}

const struct format text_format = {.name = "text", .guess = guess, .read = read_text};
