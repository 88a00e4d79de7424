/* The source of a Postfix lookup table, as postmap(1) reads it. */
#include "source/format.h"

/* A key may have blanks inside quotes or after a backslash. It keeps both as they are written. */
static size_t key_length(struct slice text, bool *quote_open)
{
    size_t len = 0;

    for (*quote_open = false; len < text.len && (*quote_open || !is_blank(text.data[len])); len++) {
        if (text.data[len] == '"')
            *quote_open = !*quote_open;
        else if (text.data[len] == '\\' && len + 1 < text.len)
            len++;
    }
    return len;
}

static bool take_entry(struct reader *reader, struct line line, void *context)
{
    bool quote_open;
    struct slice key = {line.text.data, key_length(line.text, &quote_open)};
    struct slice value = slice_trim(slice_from(line.text, key.len));

    (void)context;
    if (quote_open)
        return reader_bad_row(reader, line.number, "quote never closed in the key; close it");
    if (value.len == 0 && reader->options->empty_value == NULL)
        return reader_bad_row(reader, line.number,
                              "the key %s has no value; give it one, or set empty-value",
                              QUOTED(key));
    return reader_emit(reader, &(struct pair){key, value, false}, line.number);
}

static bool read_postfix(struct reader *reader)
{
    return reader_each_logical_line(reader, take_entry, NULL);
}

const struct format postfix_format = {
    .name = "postfix",
    .extensions = ".postfix",
    .takes = TAKES_COMMENTS,
    .comments = HASH_COMMENTS,
    .fold = FOLD_UNICODE,
    .read = read_postfix,
};
