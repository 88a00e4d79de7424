/* The source of a Postfix lookup table, as postmap(1) reads it. */
#include "source/advice/signs.h"
#include "source/format.h"

/* What is left of a socketmap reply after its "OK ". */
#define MAX_SOCKETMAP_VALUE 99997

struct postfix_reader {
    /* Optional: warns of a row that Postfix will not treat as its owner means, and says so. */
    bool (*warn)(struct reader *reader, const struct pair *row, uint64_t line);
};

static bool warn_of_virtual_row(struct reader *reader, const struct pair *row, uint64_t line)
{
    if (!slice_has(row->key, '@') && (!slice_has(row->key, '.') || slice_has(row->value, '@'))) {
        reader_warn(reader, line,
                    "Postfix applies the row %s to that user in each of its own domains, which "
                    "phfd does not know; write the user with each domain",
                    QUOTED(row->key));
        return true;
    }
    if (!slice_has(row->value, '<') && !slice_has(row->value, '('))
        return false;
    reader_warn(reader, line,
                "phfd cannot add an extension such as +tag to the recipients in %s; write plain "
                "addresses, without names or comments",
                QUOTED(row->value));
    return true;
}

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
    struct postfix_reader *postfix = context;
    bool quote_open;
    struct slice key = {line.text.data, key_length(line.text, &quote_open)};
    struct slice value = slice_trim(slice_from(line.text, key.len));

    if (reader->info.is_cidr_table && !check_cidr_entry(reader, key, line.number))
        return false;
    if (quote_open)
        return reader_bad_row(reader, line.number, "quote never closed in the key; close it");
    if (value.len == 0 && reader->options->empty_value == NULL)
        return reader_bad_key(reader, key, line.number,
                              "the key %s has no value; give it one, or set empty-value",
                              QUOTED(key));
    if (value.len > MAX_SOCKETMAP_VALUE && reader->info.match != NULL)
        reader_warn(reader, line.number,
                    "the value of %s is too long for a socketmap reply, so Postfix will get an "
                    "error; split it",
                    QUOTED(key));

    struct pair row = {key, value, false};
    if (postfix->warn != NULL && postfix->warn(reader, &row, line.number))
        postfix->warn = NULL;
    return reader_emit(reader, &row, line.number);
}

static bool read_postfix(struct reader *reader)
{
    bool may_warn = reader->options->match == 0 || reader_keys(reader) == KEYS_MAIL_ADDRESSES;
    struct postfix_reader postfix = {may_warn ? postfix_warn_of_search : NULL};

    reader->info.rules |= RULE_PARTIAL_ADDRESSES;
    if (match_keys(options_match(reader->options)) == KEYS_ADDRESSES) {
        reader->info.is_cidr_table = true;
        reader->info.duplicates = DUPLICATES_FIRST;
    }
    return reader_each_logical_line(reader, take_entry, &postfix);
}

/* As postmap does, this goes on past a row that it cannot use. */
static bool read_searched_table(struct reader *reader)
{
    bool rewrites = reader_match(reader)->adapt_for_postfix != NULL;
    struct postfix_reader postfix = {rewrites ? warn_of_virtual_row : NULL};

    reader->warns_of_bad_rows = true;
    return reader_each_logical_line(reader, take_entry, &postfix);
}

static enum guess guess(const struct sample *sample)
{
    return match_keys(options_match(sample->options)) == KEYS_ADDRESSES &&
                   path_ends_with(sample->path, ".cidr") && !sample_wants_columns(sample) &&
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

/* Each of these has a kind of matching with its own name. */
#define SEARCHED_TABLE(kind)                                                                       \
    {                                                                                              \
        .name = #kind, .takes = TAKES_COMMENTS, .match = &kind##_match, .comments = HASH_COMMENTS, \
        .duplicates = DUPLICATES_FIRST, .read = read_searched_table                                \
    }

const struct format access_format = SEARCHED_TABLE(access);
const struct format virtual_format = SEARCHED_TABLE(virtual);
const struct format transport_format = SEARCHED_TABLE(transport);
