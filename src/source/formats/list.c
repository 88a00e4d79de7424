/* Each line is a key with an empty value. */
#include "source/advice/inspect.h"
#include "source/format.h"

static bool take_line(struct reader *reader, struct line line, void *spare)
{
    struct slice text = comment_strip(&reader->comments, line.text);
    struct slice key = slice_trim(text);

    if (has_blank(key))
        inspect_line_end(reader, key, line.number);
    if (reader->guessed && (has_blank(key) || (key.data[0] == '#' && !reader->comments_settled)))
        return reader_fail(reader, line.number,
                           "the file starts as a list, but this line reads as text; set format to "
                           "one of them");
    inspect_line_start(reader, key, line.number);
    return reader_emit_text(reader,
                            (struct pair){reader_trims(reader) ? key : text, SLICE(""), false},
                            line.number, spare);
}

static bool is_prose_comment(struct slice line)
{
    line = slice_trim(line);
    return starts_with_spaced_prefix(line, SLICE("#")) && has_blank(line);
}

/* `#love` is always a key. `#` alone and `Flat # 5` are keys too, unless the list has comments. */
static bool read_list(struct reader *reader)
{
    struct sample sample = sample_of(reader);
    struct buf spare = {0};

    if (reader_wants_patterns(reader) && !reader->comments_settled)
        reader->comments = comment_rule_named("#");
    else if (sample_count_lines(&sample, is_prose_comment).matching_comments > 0)
        reader->comments = (struct comment_rule){SLICE("#"), .trailing = true, .spaced = true};

    bool read = reader_each_line(reader, take_line, &spare);
    buf_free(&spare);
    return read;
}

/* Any text that is nothing else is a list. */
static enum guess guess(const struct sample *sample)
{
    (void)sample;
    return GUESS_YES;
}

const struct format list_format = {
    .name = "list",
    .extensions = ".list .lst",
    .takes = TAKES_COMMENTS | TAKES_ESCAPES,
    .guess = guess,
    .read = read_list,
};
