/* An nginx map: a whole `map` or `geo` block, or the list of entries that one includes. */
#include "source/format.h"
#include "source/nginx/statement.h"
#include "table/kinds/address.h"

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

static bool finish(struct reader *reader, const struct nginx_reader *nginx)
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
    return going && finish(reader, &nginx);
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
