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

/* Leaving such a line out would change what the others mean, so it is no mere bad row. */
static bool check_cidr_entry(struct reader *reader, struct slice key, uint64_t line)
{
    if (slice_starts(key, SLICE("!")))
        return reader_fail(
            reader, line,
            "in a Postfix cidr table, '!' negates a pattern, which phfd does not do; "
            "list the networks that it stands for");
    return !slice_is_one_of(key, "if endif") ||
           reader_fail(reader, line,
                       "'if' and 'endif' in a Postfix cidr table are not supported; list the "
                       "networks without them");
}

static bool take_entry(struct reader *reader, struct line line, void *context)
{
    bool quote_open;
    struct slice key = {line.text.data, key_length(line.text, &quote_open)};
    struct slice value = slice_trim(slice_from(line.text, key.len));

    (void)context;
    if (reader->info.first_row_wins && !check_cidr_entry(reader, key, line.number))
        return false;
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
    reader->info.rules |= RULE_PARTIAL_ADDRESSES;
    if (options_match_is(reader->options, "ip")) {
        reader->info.first_row_wins = true;
        reader->info.duplicates = DUPLICATES_FIRST;
    }
    return reader_each_logical_line(reader, take_entry, NULL);
}

static enum guess guess(const struct sample *sample)
{
    return options_match_is(sample->options, "ip") && path_ends_with(sample->path, ".cidr") &&
                   !sample_wants_columns(sample) &&
                   most_lines_match(sample_count_lines(sample, has_blank))
               ? GUESS_YES
               : GUESS_NO;
}

const struct format postfix_format = {
    .name = "postfix",
    .extensions = ".postfix",
    .takes = TAKES_COMMENTS,
    .comments = HASH_COMMENTS,
    .fold = FOLD_UNICODE,
    .guess = guess,
    .read = read_postfix,
};
