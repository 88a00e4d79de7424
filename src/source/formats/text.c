/* A key, blanks, and the rest of the line. */
#include <inttypes.h>

#include "source/format.h"

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct slice text = reader_trims(reader) ? slice_trim(line.text) : slice_trim_left(line.text);
    bool *noted = context;
    size_t len = 0;
    if (is_comment(text)) {
        if (reader->guessed && text.len > 1 && text.data[1] != '#' && !has_blank(text) && !*noted) {
            reader_note(reader,
                        "line %" PRIu64
                        ": skipped %s as a comment; set format = list if it is a key",
                        line.number, QUOTED(text));
            *noted = true;
        }
        reader->info.skipped++;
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
    return reader_each_line(reader, take_line, &(bool){false});
}

static bool has_value(struct slice line)
{
    line = slice_trim(line);
    return !is_comment(line) && has_blank(line);
}

static enum guess guess(const struct sample *sample)
{
    struct line_counts counts = sample_count_lines(sample, has_value);

    return counts.matching > 0 || counts.comments > 0 ? GUESS_YES : GUESS_NO;
}

const struct format text_format = {.name = "text", .guess = guess, .read = read_text};
