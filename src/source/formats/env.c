/* `key=value`, as .env files and os-release have it. Nothing is expanded. */
#include <ctype.h>

#include "source/advice/inspect.h"
#include "source/escapes.h"
#include "source/format.h"

/* How far ahead the closing backtick of a value of several lines is looked for. */
#define BACKTICK_REACH (64 * KIB)

static struct slice skip_export(struct slice line)
{
    struct slice word = SLICE("export");

    line = slice_trim_left(line);
    if (!slice_starts(line, word) || line.len == word.len || !is_blank(line.data[word.len]))
        return line;

    struct slice rest = slice_trim_left(slice_from(line, word.len));
    return slice_starts(rest, SLICE("=")) ? line : rest;
}

static bool is_quote(char c)
{
    return c == '"' || c == '\'';
}

static struct slice unquote_key(struct slice key)
{
    if (key.len > 2 && is_quote(key.data[0]) && slice_end(key)[-1] == key.data[0])
        return (struct slice){key.data + 1, key.len - 2};
    return key;
}

static bool ends_value(const struct reader *reader, struct slice rest)
{
    rest = slice_trim_left(rest);
    return rest.len == 0 || rest.data[0] == '\n' || rest.data[0] == '\r' ||
           comment_starts(&reader->comments, rest);
}

/* What the escape that starts the text stands for, or 0 if its backslash is an ordinary byte. */
static char unescape(const struct reader *reader, struct slice text, char quote)
{
    if (text.len < 2 || text.data[0] != '\\')
        return 0;
    if (quote == '"')
        return escape_meaning(text.data[1], "nrt\"\\$`");

    /* In 'it\'s' the backslash protects the quote, but in 'C:\' it ends the value. */
    return (char)(text.data[1] == quote && !ends_value(reader, slice_from(text, 2)) ? quote : 0);
}

/* Takes the text up to and including the closing quote. Returns false if the line ends first. */
static bool take_quoted(const struct reader *reader, struct slice *text, char quote,
                        struct buf *out)
{
    for (size_t i = 0; i < text->len; i++) {
        char meaning = unescape(reader, slice_from(*text, i), quote);

        if (text->data[i] == quote) {
            *text = slice_from(*text, i + 1);
            return true;
        }
        buf_add_byte(out, (char)(meaning != 0 ? meaning : text->data[i]));
        i += meaning != 0;
    }
    return false;
}

struct env_reader {
    struct buf row;  /* a quoted value may run over several lines, so the key is kept here too */
    struct buf line; /* a copy of a line, while the reader looks past it */
};

static bool take_quoted_row(struct reader *reader, struct slice key, struct slice value,
                            uint64_t number, struct buf *row)
{
    struct line line = {slice_from(value, 1), number};
    char quote = value.data[0];

    row->len = 0;
    buf_add(row, key);
    while (!take_quoted(reader, &line.text, quote, row)) {
        buf_add_byte(row, '\n');
        if (!reader_line(reader, &line))
            return false;
        if (line.number == 0 || row->len > key.len + MAX_VALUE)
            return reader_fail(reader, number, "quote never closed%s; close it",
                               line.number == 0 ? "" : " within the limit of 16 MiB");
    }
    if (!ends_value(reader, line.text))
        return reader_fail(reader, number,
                           "text follows the closing quote, or the quote is never closed; put the "
                           "whole value in quotes");
    if (row->failed)
        return reader_no_memory(reader);

    struct slice text = buf_slice(row);
    return reader_emit(
        reader, &(struct pair){{text.data, key.len}, slice_from(text, key.len), false}, number);
}

/* A backtick is a quote only if the next one ends a value. Otherwise it is an ordinary byte. */
static bool is_in_backticks(const struct reader *reader, struct slice value)
{
    if (!slice_starts(value, SLICE("`")))
        return false;

    struct slice rest = slice_from(value, 1);
    if (!slice_has(rest, '`')) {
        rest = window_peek(&reader->window);
        rest.len = MIN(rest.len, BACKTICK_REACH);
    }

    const char *close = memchr(rest.data, '`', rest.len);
    return close != NULL &&
           (close == rest.data || close[-1] != '=' || slice_has(slice_from(value, 1), '`')) &&
           ends_value(reader, slice_between(close + 1, slice_end(rest)));
}

static bool look_past(struct reader *reader, struct line *line, struct buf *copy)
{
    copy->len = 0;
    buf_add(copy, line->text);
    line->text = buf_slice(copy);
    return copy->failed ? reader_no_memory(reader) : reader_fill(reader, BACKTICK_REACH);
}

static bool take_bare_row(struct reader *reader, struct slice key, struct slice text, uint64_t line)
{
    struct slice value = comment_strip(&reader->comments, text);
    struct slice comment = slice_trim(slice_from(text, value.len));

    if (!reader->comments_settled && comment.len > 1 && !is_blank(comment.data[1]))
        reader_warn(
            reader, line,
            "dropped %s as a comment; quote the value to keep it, or set comments = # if it is one",
            QUOTED(comment));
    return reader_emit(
        reader, &(struct pair){key, reader_trims(reader) ? slice_trim(value) : value, false}, line);
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct env_reader *env = context;

    if (slice_has(line.text, '`') && !look_past(reader, &line, &env->line))
        return false;

    struct slice value = skip_export(line.text);
    if (!slice_has(value, '='))
        return reader_bad_row(reader, line.number,
                              "there is no '=' in %s; write key=value, or set format",
                              QUOTED(line.text));
    inspect_line_start(reader, value, line.number);

    struct slice key = unquote_key(slice_trim(slice_cut(&value, '=')));
    struct slice bare = slice_trim_left(value);
    if (bare.len > 0 && (is_quote(bare.data[0]) || is_in_backticks(reader, bare)))
        return take_quoted_row(reader, key, bare, line.number, &env->row);
    return take_bare_row(reader, key, value, line.number);
}

static bool read_env(struct reader *reader)
{
    struct env_reader env = {0};

    reader->comments.ignores_quotes = true;
    reader->inspection->patterns.delimiter[0] = '=';

    bool read = reader_each_line(reader, take_line, &env);
    buf_free(&env.row);
    buf_free(&env.line);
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
    .takes = TAKES_COMMENTS,
    .comments = {SLICE_INIT("#"), .trailing = true},
    .guess = guess,
    .read = read_env,
};
