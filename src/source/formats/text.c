/* A key, blanks or a delimiter, and the rest of the line. HAProxy's maps are such files. */
#include "source/advice/inspect.h"
#include "source/csv/internal.h"
#include "source/format.h"

struct text_reader {
    struct slice delimiter; /* empty for blanks */
    struct buf spare;
    bool may_be_continued; /* the line before was not indented, and was nothing like YAML */
    bool seems_unfinished; /* it had no value, or ended with a comma */
    bool warned_of_indent;
    bool has_ranges; /* a key may be FIRST - LAST, with blanks */
};

static size_t key_length(const struct reader *reader, struct slice text, struct slice delimiter)
{
    size_t len = 0;

    if (delimiter.len == 0 && !reader_unescapes(reader))
        return take_word(&text).len;
    for (; len < text.len; len++) {
        if (delimiter.len > 0 ? slice_starts(slice_from(text, len), delimiter)
                              : is_blank(text.data[len]))
            break;
        len += reader_unescapes(reader) && text.data[len] == '\\' && len + 1 < text.len;
    }
    return len;
}

static struct pair split_line(const struct reader *reader, struct slice text,
                              struct slice delimiter)
{
    size_t len = key_length(reader, text, delimiter);
    struct pair pair = {
        {text.data, len}, slice_from(text, MIN(len + delimiter.len, text.len)), false};
    if (reader_trims(reader) && delimiter.len > 0)
        pair.key = slice_trim(pair.key);
    if (reader_trims(reader))
        pair.value = slice_trim(pair.value);
    else if (delimiter.len == 0)
        pair.value = slice_trim_left(pair.value);
    return pair;
}

static bool is_integer(struct slice text)
{
    uint64_t number;

    return slice_to_number(slice_from(text, slice_starts(text, SLICE("-"))), &number);
}

/* An end with a typo in it must make a bad row, and not a value. */
static bool resembles_address(struct slice text)
{
    size_t marks = 0;

    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] == '.' || text.data[i] == ':')
            marks++;
        else if (hex_digit(text.data[i]) < 0)
            return false;
    }
    return marks > 1;
}

/* Moves the end of a range from the value to the key. In `5 -3`, the value is a negative number. */
static struct pair join_range(const struct reader *reader, struct pair pair)
{
    struct slice rest = pair.value;
    bool key_has_dash = pair.key.len > 1 && slice_end(pair.key)[-1] == '-';
    bool stands_apart = key_has_dash || (rest.len > 1 && is_blank(rest.data[1]));

    if (!key_has_dash && !slice_starts(rest, SLICE("-")))
        return pair;
    rest = slice_from(rest, !key_has_dash);

    struct slice last = take_word(&rest);
    if (reader_keys(reader) == KEYS_ADDRESSES ? !resembles_address(last)
                                              : !(stands_apart && is_integer(last)))
        return pair;
    return (struct pair){slice_between(pair.key.data, rest.data), slice_trim_left(rest), false};
}

static void check_indent(struct reader *reader, struct text_reader *text, struct line line,
                         struct pair pair)
{
    bool indented = is_blank(line.text.data[0]);

    if (indented && text->may_be_continued && !text->warned_of_indent && reader->guessed) {
        text->warned_of_indent = true;
        if (text->seems_unfinished || reader->inspection->may_be_postfix)
            reader_warn(reader, line.number,
                        "this indented line is loaded as a row of its own; set %s if it continues "
                        "the line before, or format = text if it does not",
                        REMEDY(reader, {"format", "postfix"}));
        else
            reader_warn(reader, line.number,
                        "this indented line is loaded as a row of its own; set format = text if it "
                        "is one, or else join it to the line before");
    }
    text->may_be_continued = !indented && pair.key.len > 0 && slice_end(pair.key)[-1] != ':';
    text->seems_unfinished = pair.value.len == 0 || slice_end(pair.value)[-1] == ',';
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct text_reader *text = context;
    struct slice row = comment_strip(&reader->comments, line.text);
    struct pair pair =
        split_line(reader, text->delimiter.len > 0 ? row : slice_trim_left(row), text->delimiter);

    if (text->has_ranges)
        pair = join_range(reader, pair);
    check_indent(reader, text, line, pair);
    inspect_line_start(reader, slice_trim_left(row), line.number);
    inspect_line_end(reader, row, line.number);
    return reader_emit_text(reader, pair, line.number, &text->spare);
}

static bool read_text(struct reader *reader)
{
    struct sample sample = sample_of(reader);
    struct dialect dialect = dialect_for(&sample, SLICE(DELIMITER_BLANKS), QUOTING_NONE);
    struct text_reader text = {
        .delimiter = dialect.delimiter,
        .has_ranges = options_take_ranges(reader->options) && dialect.delimiter.len == 0,
    };

    dialect.comments = reader->comments;
    if (sample_picks_columns(&sample) || reader->options->value != NULL)
        return delimited_read(reader, &dialect);

    bool read = reader_each_line(reader, take_line, &text);
    buf_free(&text.spare);
    return read;
}

static bool has_value(struct slice line)
{
    return has_blank(slice_trim(line));
}

static enum guess guess(const struct sample *sample)
{
    struct line_counts counts = sample_count_lines(sample, has_value);

    return counts.matching > 0 || counts.comments > 0 ? GUESS_YES : GUESS_NO;
}

const struct format text_format = {
    .name = "text",
    .takes = TAKES_COLUMNS | TAKES_COMMENTS | TAKES_ESCAPES,
    .comments = HASH_COMMENTS,
    .guess = guess,
    .read = read_text,
};
