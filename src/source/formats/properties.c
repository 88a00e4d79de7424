/* Java's .properties files, as java.util.Properties reads them. */
#include "base/json.h"
#include "source/escapes.h"
#include "source/format.h"

struct properties_reader {
    struct buf text; /* a line and those that continue it */
    struct buf row;  /* the key and then the value, decoded */
};

static bool is_space(char c)
{
    return is_blank(c) || c == '\f';
}

static struct slice skip_space(struct slice text)
{
    while (text.len > 0 && is_space(text.data[0]))
        text = slice_from(text, 1);
    return text;
}

static bool is_continued(struct slice line)
{
    size_t backslashes = 0;

    while (backslashes < line.len && line.data[line.len - 1 - backslashes] == '\\')
        backslashes++;
    return backslashes % 2 == 1;
}

static bool join_lines(struct reader *reader, struct line first, struct buf *text)
{
    text->len = 0;
    for (struct line line = first;;) {
        struct slice part = skip_space(line.text);
        bool continued = is_continued(part);

        if (text->len + part.len > MAX_FILE_LINE)
            return reader_fail(reader, first.number,
                               "with those that continue it, this line passes the limit of 34 MiB; "
                               "check the backslashes at their ends");
        buf_add(text, (struct slice){part.data, part.len - continued});
        if (!continued)
            return !text->failed || reader_no_memory(reader);
        if (!reader_line(reader, &line))
            return false;
    }
}

/* Takes the key, or the rest as the value. Returns false at a \u that is not a whole character. */
static bool decode(struct slice *text, bool is_key, struct buf *out)
{
    while (text->len > 0) {
        char c = text->data[0];
        bool escaped = c == '\\' && text->len > 1;

        if (is_key && (c == '=' || c == ':' || is_space(c)))
            break;
        if (escaped && text->data[1] == 'u') {
            char *room = buf_reserve(out, UTF8_MAX);
            size_t len = json_take_escape(text, room != NULL ? room : (char[UTF8_MAX]){0});

            if (len == 0)
                return false;
            out->len += room != NULL ? len : 0;
            continue;
        }
        if (escaped && (c = escape_meaning(text->data[1], "fnrt")) == 0)
            c = text->data[1];
        buf_add_byte(out, c);
        *text = slice_from(*text, escaped ? 2 : 1);
    }
    return true;
}

static struct slice skip_separator(struct slice text)
{
    text = skip_space(text);
    if (text.len > 0 && (text.data[0] == '=' || text.data[0] == ':'))
        text = slice_from(text, 1);
    return skip_space(text);
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct properties_reader *properties = context;
    struct slice text = skip_space(line.text);
    struct buf *row = &properties->row;

    if (text.len == 0 || text.data[0] == '#' || text.data[0] == '!') {
        reader->info.skipped++;
        return true;
    }
    if (!join_lines(reader, line, &properties->text))
        return false;
    text = buf_slice(&properties->text);
    row->len = 0;

    bool decoded = decode(&text, true, row);
    size_t key_len = row->len;
    text = skip_separator(text);
    if (!decoded || !decode(&text, false, row))
        return reader_bad_row(reader, line.number,
                              "a \\u is not followed by the four hexadecimal digits of a whole "
                              "character; complete it, or double the backslash");
    if (row->failed)
        return reader_no_memory(reader);
    text = buf_slice(row);
    return reader_emit(reader,
                       &(struct pair){{text.data, key_len}, slice_from(text, key_len), false},
                       line.number);
}

static bool read_properties(struct reader *reader)
{
    struct properties_reader properties = {0};
    bool read = reader_each_line(reader, take_line, &properties);

    buf_free(&properties.text);
    buf_free(&properties.row);
    return read;
}

static bool has_equals_sign(struct slice line)
{
    return slice_has(line, '=');
}

/* Java keeps quotes, a trailing comment and trailing blanks as part of a value. */
static bool reads_otherwise_as_env(struct slice line)
{
    slice_cut(&line, '=');

    struct slice value = slice_trim_left(line);
    return value.len > 0 && (value.data[0] == '"' || value.data[0] == '\'' ||
                             is_blank(slice_end(value)[-1]) || slice_contains(line, SLICE(" # ")));
}

/* Whether text follows a quoted start, as in '{0}' is missing. No .env file has that. */
static bool goes_on_after_quotes(struct slice line)
{
    slice_cut(&line, '=');
    line = slice_trim(line);
    if (line.len == 0 || (line.data[0] != '"' && line.data[0] != '\''))
        return false;

    const char *close = memchr(line.data + 1, line.data[0], line.len - 1);
    struct slice rest =
        slice_trim(close != NULL ? slice_between(close + 1, slice_end(line)) : line);
    return rest.len > 0 && rest.data[0] != '#';
}

/* Other programs use this extension for .env files. Escapes show that a file is Java's. */
static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample))
        return GUESS_NO;
    return !slice_has(sample->bytes, '\\') &&
                   all_lines_match(sample_count_lines(sample, has_equals_sign)) &&
                   sample_count_lines(sample, reads_otherwise_as_env).matching > 0 &&
                   sample_count_lines(sample, goes_on_after_quotes).matching == 0
               ? GUESS_NO
               : GUESS_YES;
}

const struct format properties_format = {
    .name = "properties",
    .usual_extensions = ".properties",
    .duplicates = DUPLICATES_LAST,
    .guess = guess,
    .read = read_properties,
};
