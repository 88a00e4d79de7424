#include "source/advice/patterns.h"

#include <stdio.h>

#include "base/json.h"
#include "base/scan.h"
#include "source/sample.h"
#include "table/kinds/address.h"
#include "table/kinds/host.h"

/* A longer one comes before any that it contains. */
static const char *const separators[] = {"=>", "->", "::", "=", ":", "|", ";", ",", "\t"};

/* IPv6 and MAC addresses, URLs and base64 have these characters for reasons of their own. */
static bool holds_separator(struct slice key, const char *separator)
{
    const char *at = memmem(key.data, key.len, separator, strlen(separator));
    const char *scheme_end = memmem(key.data, key.len, "://", 3);
    size_t colons = 0;
    size_t others = 0;

    if (at == NULL || at == key.data || (scheme_end != NULL && scheme_end <= at))
        return false;

    struct slice after = slice_between(at + strlen(separator), slice_end(key));
    for (size_t i = 0; i < key.len; i++) {
        colons += key.data[i] == ':';
        others += hex_digit(key.data[i]) < 0 && !slice_has(SLICE(":./"), key.data[i]);
    }
    return after.len > 0 && after.data[0] != '=' && (colons < 2 || others > 0);
}

static void add_value_start(struct patterns *patterns, struct slice value)
{
    char *start = patterns->value_start;
    size_t len = 0;

    while (len < MIN(value.len, MAX_MARKER / 2) && slice_has(SLICE("=>:|!-"), value.data[len]) &&
           (patterns->rows == 0 || start[len] == value.data[len])) {
        start[len] = value.data[len];
        len++;
    }

    /*
     * After a blank, punctuation is a delimiter only if it stands apart: "a -> 1", but not "a -1".
     */
    if (patterns->delimiter[0] == '\0' && (len == value.len || !is_blank(value.data[len])))
        len = 0;
    start[len] = '\0';
}

static void copy_name(char name[64], struct slice text)
{
    name[0] = '\0';
    if (text.len < 64 && is_plain(text))
        snprintf(name, 64, "%.*s", (int)text.len, text.data);
}

static bool is_host_or_network(struct slice text)
{
    return is_ip_span(text) ||
           (slice_has(text, '.') && !is_ip_address(text) && host_is_well_formed(text));
}

static void add_list(struct patterns *patterns, const struct pair *pair, uint64_t line)
{
    struct slice items = json_items(pair->value);
    size_t len = strlen(patterns->lists);
    char name[64];

    copy_name(name, pair->key);
    if (!slice_starts(items, SLICE("\"")) ||
        !is_host_or_network(json_items(json_take_item(&items))) || *name == '\0' ||
        is_host_or_network(pair->key) || is_ip_address(pair->key) ||
        len + sizeof name >= sizeof patterns->lists)
        return;
    snprintf(patterns->lists + len, sizeof patterns->lists - len, "%s%s", len > 0 ? "," : "", name);
    patterns->lists_line = len > 0 ? patterns->lists_line : line;
}

static void add_array(struct patterns *patterns, const struct pair *pair, uint64_t line)
{
    struct slice value = pair->value;

    patterns->arrays++;
    add_list(patterns, pair, line);
    if (slice_starts(value, SLICE("[{\"")) && value.len > patterns->array_size) {
        patterns->array = ARRAY_OF_RECORDS;
        patterns->array_size = value.len;
        value = slice_from(value, 3);
        copy_name(patterns->record_key, slice_cut(&value, '"'));
    } else if (slice_starts(value, SLICE("[\"")) && patterns->rows == 0) {
        patterns->array = ARRAY_OF_TEXT;
    } else {
        return;
    }
    patterns->array_line = line;
    copy_name(patterns->array_name, pair->key);
}

static bool ends_with(struct slice text, char last)
{
    return text.len > 0 && text.data[text.len - 1] == last;
}

/* The value of a row with three columns or more is a JSON array or object of the others. */
static struct slice take_next_cell(struct slice *rest, const struct pair *pair)
{
    if (!pair->json)
        return take_word(rest);
    if (slice_starts(pair->value, SLICE("{")))
        json_take_item(rest);
    return json_items(json_take_item(rest));
}

/* Two addresses and nothing else are likelier to be a mapping than a range. */
static void add_addresses(struct patterns *patterns, const struct pair *pair, uint64_t line)
{
    struct slice rest = pair->json ? json_items(pair->value) : pair->value;
    struct slice next = take_next_cell(&rest, pair);
    bool has_dash = slice_equal(next, SLICE("-"));
    struct point first, last;
    uint64_t bits, start, end;

    next = has_dash ? take_next_cell(&rest, pair) : next;
    if (!has_dash && rest.len > 0 && slice_to_number(pair->key, &start) &&
        slice_to_number(next, &end) && start >= patterns->next_integer && end >= start) {
        patterns->integer_ranges++;
        patterns->whole_blocks += start % 256 == 0 && end % 256 == 255;
        patterns->next_integer = end + 1;
    }
    if (!address_parse_ip(pair->key, &first) || !address_parse_ip(next, &last) ||
        last.space != first.space)
        return;
    if (address_parse_netmask(next, &bits) && bits >= 8 && bits < 32 && !has_dash) {
        if (patterns->netmask_line == 0)
            patterns->netmask_line = line;
    } else if (last.number >= first.number) {
        patterns->spaced_ranges += has_dash;
        patterns->address_pairs += !has_dash && rest.len > 0;
    }
}

/* The names of files and of users have dots too, so some name must end as many domains do. */
static void add_host_name(struct patterns *patterns, struct slice key)
{
    key.len -= ends_with(key, '.');

    const char *dot = memrchr(key.data, '.', key.len);
    if (dot == NULL || !host_is_well_formed(slice_from(key, key.data[0] == '!')))
        return;
    patterns->host_names++;
    patterns->usual_domains += slice_is_one_of(
        slice_between(dot + 1, slice_end(key)),
        "com net org info biz edu gov io xyz top de uk fr nl ru cn jp br example test invalid");
}

void patterns_add(struct patterns *patterns, const struct pair *pair, uint64_t line)
{
    struct slice key = pair->key;

    if (patterns->rows == 0) {
        patterns->first_line = line;
        patterns->first_key = quote_slice(key);
    }
    if (pair->json && slice_starts(pair->value, SLICE("[")))
        add_array(patterns, pair, line);
    patterns->bang_comments += starts_with_spaced_prefix(key, SLICE("!"));
    if (pair->value.len == 0)
        add_host_name(patterns, key);
    patterns->bare_keys += pair->value.len == 0 && key.data[0] != '!';
    for (size_t i = 0; i < COUNT_OF(separators); i++)
        if (!(patterns->lacking_separators >> i & 1) && !holds_separator(key, separators[i]))
            patterns->lacking_separators |= 1U << i;
    add_value_start(patterns, pair->value);
    add_addresses(patterns, pair, line);
    patterns->empty_values += pair->value.len == 0;
    patterns->colon_keys += ends_with(key, ':') && !is_ip_address(key);
    patterns->dash_keys += slice_equal(key, SLICE("-"));
    patterns->mail_aliases +=
        slice_is_one_of(key, "postmaster: mailer-daemon: root:") || ends_with(pair->value, ',');
    patterns->semicolon_values += ends_with(pair->value, ';');
    patterns->hosts_lines += pair->value.len > 0 && is_ip_address(key);
    patterns->blocked_hosts += pair->value.len > 0 && slice_equal(key, SLICE("0.0.0.0"));
    patterns->rows++;
}

static bool has_format(const struct reader *reader, const char *names)
{
    return slice_is_one_of(slice_of(reader->info.format), names);
}

static void warn_of_delimiter(const struct patterns *patterns, struct reader *reader,
                              const char *what, const char *shown, const char *delimiter)
{
    bool keeps_columns = has_format(reader, "csv tsv") && patterns->empty_values < patterns->rows;

    if (strcmp(delimiter, "\t") == 0)
        shown = delimiter = "tab";
    reader_warn(reader, patterns->first_line,
                "%s '%s'; set %s to split the lines there, or format = %s to keep them as they are",
                what, shown,
                REMEDY(reader, {"format", keeps_columns ? NULL : "text"}, {"delimiter", delimiter}),
                reader->info.format);
}

static void check_delimiter(const struct patterns *patterns, struct reader *reader)
{
    const char *start = patterns->value_start;
    char longer[2 * MAX_MARKER + 1];

    for (size_t i = 0; i < COUNT_OF(separators) && patterns->empty_values == patterns->rows; i++) {
        if (!(patterns->lacking_separators >> i & 1)) {
            warn_of_delimiter(patterns, reader, "there are no values, and every key holds",
                              separators[i], separators[i]);
            return;
        }
    }

    /* Directly after a delimiter, these two start a negative number and an IPv6 address. */
    if (start[0] == '\0' || (patterns->delimiter[0] != '\0' && slice_has(SLICE("-:"), start[0])) ||
        is_blank(patterns->delimiter[0]))
        return;
    snprintf(longer, sizeof longer, "%s%s", patterns->delimiter, start);
    warn_of_delimiter(patterns, reader, "every value starts with", start, longer);
}

static void check_other_formats(const struct patterns *patterns, struct reader *reader)
{
    if (patterns->colon_keys > 0 &&
        2 * (patterns->colon_keys + patterns->dash_keys) > patterns->rows)
        reader_warn(reader, patterns->first_line,
                    "keys such as %s end in a colon; set %s if it is such a file, or else format = "
                    "text and delimiter = :",
                    patterns->first_key.text,
                    REMEDY(reader, {"format", patterns->mail_aliases > 0 ? "aliases" : "yaml"}));
    else if (patterns->semicolon_values == patterns->rows)
        reader_warn(reader, patterns->first_line,
                    "every value ends in a semicolon; set %s if this is an nginx map, or format = "
                    "%s if it is not",
                    REMEDY(reader, {"format", "nginx"}), reader->info.format);
    else if (patterns->blocked_hosts > 0 && patterns->hosts_lines == patterns->rows)
        reader_warn(reader, patterns->first_line,
                    "the keys are addresses, and 0.0.0.0 is among them; set %s to look up the "
                    "names, or format = %s to look up the addresses",
                    REMEDY(reader, {"format", "hosts"}), reader->info.format);
}

/* A feed puts its lists under a few names, such as v4 and v6. */
static bool check_lists(const struct patterns *patterns, struct reader *reader)
{
    const struct source_options *options = reader->options;

    if (*patterns->lists == '\0' || patterns->rows > MAX_ENVELOPE_KEYS ||
        options->records != NULL || options_key_list(options) != NULL || options->value != NULL ||
        (options->match != 0 && !reader_wants_patterns(reader)))
        return false;
    reader_warn(reader, patterns->lists_line,
                "the members' names are loaded as the keys, although their arrays hold names or "
                "networks; set %s to make a row of each element, or match = exact to keep it so",
                REMEDY(reader, {"records", patterns->lists}));
    return true;
}

/* An API puts its records beside a few other members, such as a count. */
static void check_array(const struct patterns *patterns, struct reader *reader)
{
    bool of_records = patterns->array == ARRAY_OF_RECORDS;
    bool is_envelope =
        of_records && patterns->rows <= MAX_ENVELOPE_KEYS && patterns->arrays < patterns->rows;

    if (patterns->array == ARRAY_NONE || (patterns->rows > 1 && !is_envelope) ||
        patterns->array_name[0] == '\0' || reader->options->records != NULL ||
        options_key_list(reader->options) != NULL || reader->options->value != NULL ||
        (is_envelope && reader->options->match != 0))
        return;
    reader_warn(reader, patterns->array_line,
                "the %skey%s %s%s holds an array; set %s to make a row of each element%s",
                is_envelope ? "" : "only ", is_envelope ? "" : ",",
                QUOTED(slice_of(patterns->array_name)), is_envelope ? "" : ",",
                REMEDY(reader, {"records", patterns->array_name},
                       {"key", patterns->record_key[0] != '\0' ? patterns->record_key : NULL}),
                is_envelope ? ", or match = exact to keep it so" : "");
}

static void check_addresses(const struct patterns *patterns, struct reader *reader)
{
    const struct source_options *options = reader->options;
    bool is_ip = match_keys(options_match(options)) == KEYS_ADDRESSES;
    bool is_text = has_format(reader, "text");

    if (options_key_list(options) != NULL || options->value != NULL ||
        !has_format(reader, "csv tsv text") || (options->match != 0 && !is_ip))
        return;
    if (patterns->netmask_line != 0 && is_ip) {
        reader_warn(reader, patterns->netmask_line,
                    "the key is one address, and the netmask after it is loaded as its value; join "
                    "them with a slash to make a network, or set key = 1 to keep it so");
    } else if (patterns->address_pairs == patterns->rows ||
               (patterns->integer_ranges == patterns->rows &&
                2 * patterns->whole_blocks > patterns->rows)) {
        reader_warn(reader, patterns->first_line,
                    "each row starts with two addresses; set %s if they are the ends of a range, "
                    "or key = 1 if they are not",
                    REMEDY(reader, {"format", is_text ? "text" : NULL},
                           {"match", is_ip ? NULL : "ip"}, {"key", "1,2"}));
    } else if (patterns->spaced_ranges > 0 && !(is_ip && is_text)) {
        reader_warn(reader, patterns->first_line,
                    "a range of addresses is loaded as its first address and a value; set %s to "
                    "find the addresses in it, or key = 1 to keep it so",
                    REMEDY(reader, {"format", has_format(reader, "tsv") ? "text" : NULL},
                           {"match", is_ip ? NULL : "ip"},
                           {"key", has_format(reader, "csv") ? "1,3" : NULL}));
    }
}

/* One name makes no list, and a pair in JSON is likelier to be a setting. */
static void check_host_names(const struct patterns *patterns, struct reader *reader)
{
    if (patterns->host_names < (has_format(reader, "json yaml") ? 3U : 2U))
        return;
    if (reader_match(reader) != NULL || reader_suggests(reader, "match") ||
        patterns->usual_domains == 0 ||
        10 * patterns->host_names < 9 * (patterns->rows - patterns->bang_comments))
        return;
    reader_warn(reader, patterns->first_line,
                "the keys look like host names, and each is found only as it is written; set %s to "
                "find the names below them too, or match = exact to keep it so",
                REMEDY(reader, {"match", "domain"}));
}

void patterns_warn(const struct patterns *patterns, struct reader *reader)
{
    const struct source_options *options = reader->options;

    if (patterns->rows == 0)
        return;
    if (has_format(reader, "json yaml") && !check_lists(patterns, reader))
        check_array(patterns, reader);
    check_addresses(patterns, reader);
    check_host_names(patterns, reader);
    if (reader_wants_patterns(reader) || options->delimiter != NULL ||
        options_key_list(options) != NULL || options->value != NULL)
        return;
    if (has_format(reader, "text tsv") && patterns->hosts_lines == patterns->rows)
        snprintf(reader->info.duplicate_advice, sizeof reader->info.duplicate_advice,
                 "set format = hosts to look up the names, or duplicates = all to look up the "
                 "addresses");
    if (options->format != 0 || patterns->spaced_ranges > 0)
        return;
    if (has_format(reader, "text list csv tsv env"))
        check_delimiter(patterns, reader);
    if (has_format(reader, "text") || (has_format(reader, "tsv") && reader->guessed))
        check_other_formats(patterns, reader);
}
