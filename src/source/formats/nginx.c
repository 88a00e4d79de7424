/* An nginx map: a whole `map` or `geo` block, or the list of entries that one includes. */
#include "source/escapes.h"
#include "source/format.h"
#include "source/lines.h"
#include "table/kinds/address.h"

/* The syntax of nginx's configuration: statements of words, which end with ; or { or are a }. */

#define MAX_WORDS 3

/* Set `reader` and zero the rest. */
struct statement {
    struct reader *reader;

    char end;     /* ';', '{' or '}'; 0 at the end of the file */
    size_t count; /* of its words, of which only the first MAX_WORDS are kept */
    struct slice words[MAX_WORDS];
    uint64_t line; /* where it starts */

    struct line rest; /* of the line that is being read */
    struct buf text;
};

static void advance(struct statement *statement, size_t len)
{
    statement->rest.text = slice_from(statement->rest.text, len);
}

/* Copies one byte or one escape. A backslash before anything else stays, and protects that byte. */
static void copy_char(struct statement *statement)
{
    struct slice text = statement->rest.text;
    size_t len = text.data[0] == '\\' && text.len > 1 ? 2 : 1;
    char meaning = (char)(len == 2 ? escape_meaning(text.data[1], "\"'\\nrt") : 0);

    buf_add(&statement->text,
            meaning != 0 ? (struct slice){&meaning, 1} : (struct slice){text.data, len});
    advance(statement, len);
}

static void copy_bare_word(struct statement *statement)
{
    const struct slice *text = &statement->rest.text;

    for (char before = 0; text->len > 0; copy_char(statement)) {
        char c = text->data[0];

        if (is_blank(c) || c == ';' || (c == '{' && before != '$'))
            return;
        before = c;
    }
}

static bool copy_quoted_word(struct statement *statement)
{
    struct reader *reader = statement->reader;
    const struct slice *text = &statement->rest.text;
    uint64_t line = statement->rest.number;
    char quote = text->data[0];

    for (advance(statement, 1); text->len == 0 || text->data[0] != quote;) {
        if (text->len > 0) {
            copy_char(statement);
            continue;
        }
        buf_add_byte(&statement->text, '\n');
        if (!reader_line(reader, &statement->rest))
            return false;
        if (statement->rest.number == 0 || statement->text.len > MAX_FILE_LINE)
            return reader_fail(reader, line, "quote never closed%s; close it",
                               statement->rest.number == 0 ? "" : " within the limit of 34 MiB");
    }
    advance(statement, 1);
    return text->len == 0 || slice_has(SLICE(" \t;{)"), text->data[0]) ||
           reader_fail(reader, statement->rest.number,
                       "%s follows the closing quote; put the whole word in quotes", QUOTED(*text));
}

/* Moves to the next byte that is neither blank nor in a comment, or to the end of the file. */
static bool skip_space(struct statement *statement)
{
    struct line *rest = &statement->rest;

    while ((rest->text = slice_trim_left(rest->text)).len == 0 || rest->text.data[0] == '#') {
        if (!reader_line(statement->reader, rest))
            return false;
        if (rest->number == 0)
            break;
    }
    return true;
}

static bool finish(struct statement *statement, const size_t ends[MAX_WORDS])
{
    struct reader *reader = statement->reader;
    const char *text = buf_slice(&statement->text).data;

    if (statement->text.failed)
        return reader_no_memory(reader);
    for (size_t i = 0; i < MIN(statement->count, MAX_WORDS); i++)
        statement->words[i] = slice_between(text + (i > 0 ? ends[i - 1] : 0), text + ends[i]);
    if (statement->count > 0 && (statement->end == 0 || statement->end == '}'))
        return reader_fail(reader, statement->line,
                           "the entry %s has no semicolon; add one, or check whether the file is "
                           "truncated",
                           QUOTED(statement->words[0]));
    return true;
}

/* Takes a word that stands for itself, and the blanks after it. It is empty if there is none. */
static struct slice take_simple_word(struct slice *text)
{
    static const bool is_syntax[256] = {[' '] = 1,  ['\t'] = 1, [';'] = 1,  ['{'] = 1, ['}'] = 1,
                                        ['\\'] = 1, ['"'] = 1,  ['\''] = 1, ['#'] = 1};
    struct slice word = {text->data, 0};

    while (word.len < text->len && !is_syntax[(uint8_t)text->data[word.len]])
        word.len++;
    *text = slice_trim_left(slice_from(*text, word.len));
    return word;
}

/* Nearly every statement of a large map is two such words, which need no copy. */
static bool take_simple_entry(struct statement *statement)
{
    struct slice text = statement->rest.text;

    statement->words[0] = take_simple_word(&text);
    statement->words[1] = take_simple_word(&text);
    if (statement->words[1].len == 0 || !slice_starts(text, SLICE(";")))
        return false;
    statement->rest.text = slice_from(text, 1);
    statement->count = 2;
    statement->end = ';';
    return true;
}

static bool statement_next(struct statement *statement)
{
    size_t ends[MAX_WORDS] = {0};

    statement->text.len = statement->count = 0;
    while (skip_space(statement)) {
        struct slice text = statement->rest.text;

        if (statement->count == 0)
            statement->line = statement->rest.number;
        if (LIKELY(statement->count == 0 && take_simple_entry(statement)))
            return true;
        if (text.len == 0 || slice_has(SLICE(";{}"), text.data[0])) {
            statement->end = (char)(text.len > 0 ? text.data[0] : 0);
            advance(statement, text.len > 0);
            return finish(statement, ends);
        }
        if (text.data[0] != '"' && text.data[0] != '\'')
            copy_bare_word(statement);
        else if (!copy_quoted_word(statement))
            break;
        if (statement->count < MAX_WORDS)
            ends[statement->count] = statement->text.len;
        else
            statement->text.len = MIN(statement->text.len, ends[MAX_WORDS - 1]);
        statement->count++;
    }
    return false;
}

static void statement_free(struct statement *statement)
{
    buf_free(&statement->text);
}

struct nginx_reader {
    struct statement statement;
    uint64_t block_line; /* of the block that is open, or 0 */
    bool in_other_block; /* it is not the one that `records` names */
    size_t blocks_read;
    bool has_entries, warned_of_variables;
};

static bool is_word(struct slice text, const char *word)
{
    return slice_equal(text, slice_of(word));
}

/* In nginx a bare name stands for itself alone, and .example.com for example.com too. */
static bool take_host_name(struct reader *reader, struct pair pair, uint64_t line)
{
    struct pair bare = {slice_from(pair.key, 1), pair.value, false};

    if (slice_starts(pair.key, SLICE(".")) && !reader_emit(reader, &bare, line))
        return false;
    return reader_emit(reader, &pair, line);
}

static bool take_pair(struct reader *reader, struct nginx_reader *nginx, struct pair pair)
{
    uint64_t line = nginx->statement.line;

    if (slice_starts(pair.key, SLICE("~")))
        return reader_bad_row(reader, line,
                              "%s is a regular expression, which a table cannot hold; keep it in "
                              "nginx",
                              QUOTED(pair.key));
    if (is_word(pair.key, "include"))
        return reader_bad_row(reader, line, "include is not followed; serve %s itself",
                              QUOTED(pair.value));
    if (is_word(pair.key, "default")) {
        reader->info.layout.len = 0;
        buf_printf(&reader->info.layout, "a miss in place of the default %s", QUOTED(pair.value));
        return true;
    }
    if (reader_keys(reader) == KEYS_ADDRESSES && is_word(pair.key, "proxy"))
        return true;
    if (reader_keys(reader) == KEYS_ADDRESSES && is_word(pair.key, "delete"))
        return reader_fail(reader, line,
                           "delete is not supported; remove the network that it names instead");
    if (pair.key.len == 0) {
        reader_warn(reader, line,
                    "left out the entry for the empty key, which no table can hold; "
                    "have nginx deal with that key before it asks");
        return true;
    }
    nginx->has_entries = true;
    if (reader_keys(reader) == KEYS_ADDRESSES)
        return reader_emit(reader, &pair, line);
    if (slice_has(pair.value, '$') && !nginx->warned_of_variables) {
        nginx->warned_of_variables = true;
        reader_warn(reader, line,
                    "the value %s is served as it stands; only nginx can fill in its variables",
                    QUOTED(pair.value));
    }
    pair.key = slice_from(pair.key, slice_starts(pair.key, SLICE("\\")));
    if (reader_keys(reader) == KEYS_HOST_NAMES && pair.key.len > 0)
        return take_host_name(reader, pair, line);
    return reader_emit(reader, &pair, line);
}

static bool imply_match(struct reader *reader, const struct nginx_reader *nginx,
                        const struct match *kind)
{
    if (nginx->has_entries)
        return reader_fail(reader, nginx->statement.line,
                           "this changes how keys are matched; put it before every entry");
    reader->info.match = kind;
    if (reader_keys(reader) == KEYS_ADDRESSES)
        reader->info.duplicates = DUPLICATES_LAST;
    return true;
}

/*
 * The entries that a geo block includes have no block of their own, so the file's name must tell.
 */
static bool starts_included_geo(const struct reader *reader, const struct nginx_reader *nginx)
{
    struct slice key = nginx->statement.words[0];

    return nginx->block_line == 0 && !nginx->has_entries && reader_match(reader) == NULL &&
           path_ends_with(reader->path, ".geo") &&
           (is_word(key, "proxy") || is_ip_network(key) || is_ip_address(slice_cut(&key, '-')));
}

static bool take_entry(struct reader *reader, struct nginx_reader *nginx)
{
    const struct statement *statement = &nginx->statement;
    const struct slice *words = statement->words;

    if (nginx->in_other_block ||
        (statement->count == 1 && slice_is_one_of(words[0], "volatile proxy_recursive")) ||
        (nginx->block_line == 0 && statement->count == 2 && slice_starts(words[0], SLICE("map_")) &&
         slice_is_one_of(words[0], "map_hash_bucket_size map_hash_max_size")))
        return true;
    if (statement->count == 1 && slice_is_one_of(words[0], "hostnames ranges"))
        return imply_match(reader, nginx, is_word(words[0], "ranges") ? &ip_match : &domain_match);
    if (statement->count != 2)
        return reader_bad_row(reader, statement->line,
                              "this entry has %zu word%s; write a key, a value and a semicolon",
                              statement->count, statement->count == 1 ? "" : "s");
    if (starts_included_geo(reader, nginx) && !imply_match(reader, nginx, &ip_match))
        return false;
    return take_pair(reader, nginx, (struct pair){words[0], words[1], false});
}

static struct slice without_dollar(struct slice variable)
{
    return slice_from(variable, slice_starts(variable, SLICE("$")));
}

static bool open_block(struct reader *reader, struct nginx_reader *nginx)
{
    const struct statement *statement = &nginx->statement;
    const char *wanted = reader->options->records;
    bool is_map = statement->count == 3 && is_word(statement->words[0], "map");
    bool is_geo =
        (statement->count == 2 || statement->count == 3) && is_word(statement->words[0], "geo");

    if (nginx->block_line != 0 || !(is_map || is_geo))
        return reader_fail(reader, statement->line,
                           "this block is not a map; put the map in a file of its own, and quote "
                           "any key that has a brace");

    struct slice variable = without_dollar(statement->words[statement->count - 1]);
    nginx->block_line = statement->line;
    nginx->in_other_block =
        wanted != NULL && !slice_equal(variable, without_dollar(slice_of(wanted)));
    nginx->blocks_read += !nginx->in_other_block;
    if (nginx->blocks_read < 2)
        return nginx->in_other_block || is_map || imply_match(reader, nginx, &ip_match);
    return reader_fail(reader, statement->line,
                       "this is a second map; set records to the variable of the one to serve, "
                       "such as %s",
                       QUOTED(variable));
}

static bool close_block(struct reader *reader, struct nginx_reader *nginx)
{
    if (nginx->block_line == 0)
        return reader_fail(reader, nginx->statement.line, "this brace closes no block; remove it");
    nginx->block_line = 0;
    nginx->in_other_block = false;
    return true;
}

static bool finish_file(struct reader *reader, const struct nginx_reader *nginx)
{
    const char *wanted = reader->options->records;

    if (nginx->block_line != 0)
        return reader_fail(reader, nginx->block_line,
                           "this block is never closed; is the file truncated?");
    return wanted == NULL || nginx->blocks_read > 0 ||
           reader_fail(reader, 1, "no map sets the variable %s; check records",
                       QUOTED(slice_of(wanted)));
}

static bool read_nginx(struct reader *reader)
{
    struct nginx_reader nginx = {.statement.reader = reader};
    bool going;

    reader->info.rules = 0;
    if (reader_keys(reader) == KEYS_ADDRESSES)
        reader->info.duplicates = DUPLICATES_LAST;
    while ((going = statement_next(&nginx.statement)) && nginx.statement.end != 0) {
        char end = nginx.statement.end;

        if (!(going = (end == ';'   ? take_entry
                       : end == '{' ? open_block
                                    : close_block)(reader, &nginx)))
            break;
    }
    statement_free(&nginx.statement);
    return going && finish_file(reader, &nginx);
}

static bool opens_map(struct slice line)
{
    struct slice directive = take_word(&line);

    if (is_word(directive, "map"))
        take_word(&line);
    return slice_is_one_of(directive, "map geo") && slice_starts(take_word(&line), SLICE("$"));
}

/* `a b;` is an entry, but `a b;c;` is a row of CSV. */
static bool is_entry(struct slice line)
{
    static const struct comment_rule comments = {SLICE_INIT("#"), .trailing = true};
    struct slice text = slice_trim(comment_strip(&comments, line));

    return has_blank(text) && slice_end(text)[-1] == ';' &&
           (slice_has(text, '"') || slice_has(text, '\'') || slice_contains(text, SLICE("; ")) ||
            memchr(text.data, ';', text.len) == slice_end(text) - 1);
}

static bool is_plain_entry(struct slice line)
{
    struct slice rest = line;
    struct slice key = slice_word(&rest);

    return is_entry(line) && !has_blank(slice_trim(rest)) && !slice_has(line, '\t') &&
           !slice_has(line, '"') && !slice_has(key, '=') && !slice_has(key, ';') &&
           !slice_starts(rest, SLICE("="));
}

/* Under another name, such entries may be text whose values end in a semicolon, as `amp &amp;`. */
static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample))
        return GUESS_NO;

    if (sample_count_lines(sample, opens_map).matching > 0 && slice_has(sample->bytes, '{'))
        return GUESS_YES;
    if (path_ends_with(sample->path, ".map .geo .conf .nginx") &&
        most_lines_match(sample_count_lines(sample, is_entry)))
        return GUESS_YES;

    /* Without comments or quotes, they would be taken for CSV with an empty second column. */
    struct line_counts plain = sample_count_lines(sample, is_plain_entry);
    return all_lines_match(plain) && plain.comments == 0 ? GUESS_MAYBE : GUESS_NO;
}

const struct format nginx_format = {
    .name = "nginx",
    .fold = FOLD_ASCII,
    .guess = guess,
    .read = read_nginx,
};
