/* `key=value`, as .env files and os-release have it. Nothing is expanded. */
#include <ctype.h>
#include <inttypes.h>

#include "source/format.h"

static struct slice skip_export(struct slice line)
{
    struct slice word = SLICE("export");

    line = slice_trim_left(line);
    if (!slice_starts(line, word) || line.len == word.len || !is_blank(line.data[word.len]))
        return line;

    struct slice rest = slice_trim_left(slice_from(line, word.len));
    return slice_starts(rest, SLICE("=")) ? line : rest;
}

static struct slice strip_comment(struct slice value)
{
    for (size_t i = 1; i < value.len; i++)
        if (value.data[i] == '#' && is_blank(value.data[i - 1]))
            return (struct slice){value.data, i - 1};
    return value;
}

/* What a backslash and this character stand for in double quotes; 0 if both are data. */
static char unescape(char c)
{
    static const char letters[] = "nrt\"\\$`";
    const char *at = c != 0 ? strchr(letters, c) : NULL;

    return (char)(at != NULL ? "\n\r\t\"\\$`"[at - letters] : 0);
}

/* Takes the text up to and including the closing quote. Returns false if the line ends first. */
static bool take_quoted(struct slice *text, char quote, struct buf *out)
{
    for (size_t i = 0; i < text->len; i++) {
        char c = text->data[i];

        if (c == quote) {
            *text = slice_from(*text, i + 1);
            return true;
        }
        if (c == '\\' && quote == '"' && i + 1 < text->len && unescape(text->data[i + 1]) != 0)
            c = unescape(text->data[++i]);
        buf_add_byte(out, c);
    }
    return false;
}

/* The value may run over several lines, so the key is kept in `row` too. */
static bool take_quoted_row(struct reader *reader, struct slice key, struct slice value,
                            uint64_t number, struct buf *row)
{
    struct line line = {slice_from(value, 1), number};
    char quote = value.data[0];

    row->len = 0;
    buf_add(row, key);
    while (!take_quoted(&line.text, quote, row)) {
        buf_add_byte(row, '\n');
        if (!reader_line(reader, &line))
            return false;
        if (line.number == 0 || row->len > key.len + MAX_VALUE)
            return reader_fail(reader, number, "quote never closed%s; close it",
                               line.number == 0 ? "" : " within the limit of 16 MiB");
    }
    if (slice_trim(line.text).len > 0 && !is_comment(line.text))
        return reader_fail(reader, number,
                           "text follows the closing quote, or the quote is never closed; put the "
                           "whole value in quotes");
    if (row->failed)
        return reader_no_memory(reader);
    return reader_emit(
        reader, &(struct pair){{row->data, key.len}, slice_from(buf_slice(row), key.len), false},
        number);
}

static bool take_line(struct reader *reader, struct line line, void *row)
{
    struct slice value = skip_export(line.text);

    if (is_comment(line.text)) {
        reader->info.skipped++;
        return true;
    }
    if (!slice_has(value, '='))
        return reader_fail(reader, line.number,
                           "there is no '=' in %s; write key=value, or set format",
                           QUOTED(line.text));

    struct slice key = slice_trim(slice_cut(&value, '='));
    struct slice bare = slice_trim_left(value);
    if (slice_starts(bare, SLICE("\"")) || slice_starts(bare, SLICE("'")))
        return take_quoted_row(reader, key, bare, line.number, row);
    struct slice comment = slice_trim(slice_from(value, strip_comment(value).len));
    if (comment.len > 1 && !is_blank(comment.data[1]))
        reader_note(reader, "line %" PRIu64 ": dropped %s as a comment; quote the value to keep it",
                    line.number, QUOTED(comment));
    value = strip_comment(value);
    return reader_emit(reader,
                       &(struct pair){key, reader_trims(reader) ? slice_trim(value) : value, false},
                       line.number);
}

static bool read_env(struct reader *reader)
{
    struct buf row = {0};
    bool read = reader_each_line(reader, take_line, &row);

    buf_free(&row);
    return read;
}

static bool is_name_byte(char c)
{
    return isalnum((unsigned char)c) || (c & 0x80) || c == '_' || c == '.' || c == '-' || c == '/';
}

static bool is_setting(struct slice line)
{
    struct slice value = skip_export(line);
    bool assigns = slice_has(value, '=');
    struct slice key = slice_trim(slice_cut(&value, '='));

    for (size_t i = 0; i < key.len; i++)
        if (!is_name_byte(key.data[i]))
            return false;
    return assigns && key.len > 0 && (value.len == 0 || !slice_has(SLICE("=,\t"), value.data[0]));
}

/*
 * At least one line must have a value, or a list of base64 strings that end in = would be taken for
 * settings.
 */
static bool sets_a_value(struct slice line)
{
    return is_setting(line) && slice_end(slice_trim(line))[-1] != '=';
}

static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample) || slice_starts(sample->bytes, SLICE("sep=")) ||
        sample_count_lines(sample, sets_a_value).matching == 0)
        return GUESS_NO;
    return most_lines_match(sample_count_lines(sample, is_setting)) ? GUESS_YES : GUESS_NO;
}

const struct format env_format = {
    .name = "env",
    .extensions = ".env",
    .guess = guess,
    .read = read_env,
};
