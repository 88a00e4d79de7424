#include "config/options.h"

#include <assert.h>
#include <inttypes.h>
#include <stddef.h>

#include "base/utf8.h"
#include "builder/duplicates.h"
#include "source/io/url.h"
#include "source/source.h"
#include "table/engines/engines.h"
#include "table/fold.h"
#include "table/kinds/kinds.h"

static const char *engine_word(size_t number)
{
    return engine_at(number) != NULL ? engine_at(number)->name : NULL;
}

#define WORDS(name, ...)                                    \
    static const char *name(size_t number)                  \
    {                                                       \
        return (const char *[]){__VA_ARGS__, NULL}[number]; \
    }

/* Each list is in the order of its member's enum. */
WORDS(bad_rows_word, "error", "skip")
WORDS(storage_word, "memory", "disk")
WORDS(compress_word, "no", "zstd")
WORDS(recipient_delimiter_word, "+", "-", "+-", "none")
WORDS(memcache_errors_word, "reply", "close")
WORDS(log_format_word, "text", "json")
WORDS(log_level_word, "error", "warning", "info")

#define SERVER(name, kind, member) \
    name, SECTION_SERVER, OPTION_##kind, offsetof(struct server_config, member)
#define TABLE(name, kind, member) \
    name, SECTION_TABLE, OPTION_##kind, offsetof(struct table_config, member)

#define COLUMN_FORMATS "csv tsv text"
#define RECORD_FORMATS COLUMN_FORMATS " json jsonl yaml"

static const struct option options[] = {
    {SERVER("default-table", TEXT, default_table), "none",
     .help = "the table for Redis and memcached keys, else TABLE:KEY", .needs_restart = true},
    {SERVER("threads", NUMBER, threads), "usable cores, within the CPU quota", "event loops",
     .min = 1, .max = 1024, .needs_restart = true},
    {SERVER("watch", FLAG, watch), "no", .help = "reload a table once its file has changed"},
    {SERVER("token-file", PATH, token_file), "none", .help = "holds the token that reading needs"},
    {SERVER("admin-token-file", PATH, admin_token_file), "none",
     .help = "holds the token that reload and rollback need"},
    {SERVER("tls-cert", PATH, tls_cert), "none", .help = "certificate chain for tls: listeners"},
    {SERVER("tls-key", PATH, tls_key), "none", .help = "its private key"},
    {SERVER("tls-client-ca", PATH, tls_client_ca), "none",
     .help = "demand client certificates from this authority"},
    {SERVER("max-connections", NUMBER, max_connections), "10000", "refuse any more", .min = 1,
     .max = 10000000, .needs_restart = true},
    {SERVER("idle-timeout", NUMBER, idle_timeout), "300, or none for resp and memcache",
     "seconds without traffic", .max = INT32_MAX, .none = "0", .needs_restart = true},
    {SERVER("request-timeout", NUMBER, request_timeout), "10",
     "seconds to send a whole request; 0 is none", .max = INT32_MAX, .needs_restart = true},
    {SERVER("memcache-errors", WORD, memcache_closes), "auto",
     "how a failed get is told:", .word = memcache_errors_word, .needs_restart = true},
    {SERVER("cluster", TEXT, cluster), "none",
     .help = "each shard's HOST:PORT for Redis Cluster clients, comma-separated",
     .needs_restart = true},
    {SERVER("shards", TEXT, shards), "none", .help = "twemproxy's server names, comma-separated",
     .needs_restart = true},
    {SERVER("shard", TEXT, shard), "none", .help = "which one of cluster or shards this is",
     .needs_restart = true},
    {SERVER("state-dir", PATH, state_dir), "$STATE_DIRECTORY",
     .help = "keeps the last good copy of each table", .none = PATH_NONE, .needs_restart = true},
    {SERVER("max-memory", SIZE, max_memory), "the cgroup's limit",
     .help = "a load that would pass it fails", .max = INT64_MAX, .none = "0"},
    {SERVER("admin-socket", PATH, admin_socket), "in $RUNTIME_DIRECTORY",
     .help = "lets phfd's own user in without a token", .none = PATH_NONE, .needs_restart = true},
    {SERVER("log-format", WORD, logs_json), "text", "one of", .word = log_format_word},
    {SERVER("log-level", WORD, log_level), "info",
     "the least that is logged:", .word = log_level_word},

    {TABLE("file", SOURCE, file), "none", .help = "a path or a URL, opened afresh on each load"},
    {TABLE("files", GLOB, files), "none", .help = "makes a table of each file that matches"},
    {TABLE("refresh", NUMBER, refresh), "300", "seconds between polls of a URL; 0 is none",
     .max = INT32_MAX, .is_policy = true, .scope.needs_url = true},
    {TABLE("header-file", PATH, header_file), "none",
     .help = "request headers for a URL, one a line", .scope.needs_url = true},
    {TABLE("ca-file", PATH, ca_file), "the system's", .help = "the authorities to trust for a URL",
     .is_policy = true, .scope.needs_url = true},
    {TABLE("max-download", SIZE, max_download), "16G", "a larger download fails", .max = INT64_MAX,
     .is_policy = true, .scope.needs_url = true},
    {TABLE("format", WORD, source.format), "auto", "one of", .word = source_format_name},
    {TABLE("key", TEXT, source.key), "1", .help = "column number, column name or JSON member",
     .scope.formats = RECORD_FORMATS},
    {TABLE("value", TEXT, source.value), "the rest", .help = "the same; may list several",
     .scope.formats = RECORD_FORMATS " mmdb"},
    {TABLE("header", FLAG, source.header), "auto", .help = "the first row names the columns",
     .scope.other_formats = "json jsonl yaml nginx cdb mmdb snapshot"},
    {TABLE("delimiter", DELIMITER, source.delimiter), "auto",
     .help = "up to 8 bytes, or comma semicolon tab bar space blanks",
     .scope.formats = COLUMN_FORMATS},
    {TABLE("comments", MARKER, source.comments), "auto",
     .help = "a marker such as # ; or //, or no",
     .scope.other_formats = "yaml nginx properties adblock blocklist cdb mmdb snapshot"},
    {TABLE("escapes", FLAG, source.escapes), "no",
     .help = "decode backslashes as PostgreSQL and MySQL write them",
     .scope.formats = COLUMN_FORMATS " list"},
    {TABLE("ragged", FLAG, source.ragged), "auto",
     .help = "rows may differ in their number of columns", .scope.formats = COLUMN_FORMATS},
    {TABLE("quotes", FLAG, source.quotes), "auto", .help = "cells are quoted as in CSV",
     .scope.formats = COLUMN_FORMATS},
    {TABLE("trim", FLAG, source.trim), "yes", .help = "drop blanks around unquoted cells",
     .scope.formats = COLUMN_FORMATS " list env"},
    {TABLE("trim-keys", FLAG, source.trim_keys), "no",
     .help = "drop invisible characters around keys", .scope.other_formats = "snapshot"},
    {TABLE("encoding", ENCODING, source.encoding), "auto", .help = "an iconv name, or bytes",
     .scope.other_formats = "mmdb snapshot"},
    {TABLE("records", TEXT, source.records), "none", .help = "the JSON member that holds the rows",
     .scope.formats = "json yaml nginx"},
    {TABLE("bad-rows", WORD, source.skips_bad_rows), "error",
     "for a row that cannot be served:", .word = bad_rows_word},
    {TABLE("empty-value", TEXT, source.empty_value), "none",
     .help = "the value for rows that have none", .scope.other_formats = "snapshot"},
    {TABLE("duplicates", WORD, source.duplicates), "auto",
     "for a key with two values:", .word = duplicates_name, .scope.other_formats = "snapshot"},
    {TABLE("fold-case", WORD, fold_case), "auto", "ignore letter case in keys:", .word = fold_name,
     .scope.matches = "exact prefix"},
    {TABLE("match", WORD, source.match), "auto", "how a key finds its row:", .word = match_name},
    {TABLE("subdomains", FLAG, source.subdomains), "yes, but no for transport",
     .help = "a bare name covers the names below it",
     .scope.matches = "domain email access transport"},
    {TABLE("recipient-delimiter", WORD, recipient_delimiter), "+", "as in Postfix:",
     .word = recipient_delimiter_word, .scope.matches = "access virtual transport"},
    {TABLE("engine", WORD, engine), "recursive", "one of", .word = engine_word,
     .scope.matches = "exact domain email prefix access virtual transport"},
    {TABLE("storage", WORD, on_disk), "memory",
     "where the records are kept:", .word = storage_word},
    {TABLE("compress", WORD, packed), "no", "how values are packed:", .word = compress_word},
    {TABLE("min-keys", NUMBER, min_keys), "1", "a load with fewer keys fails", .max = INT64_MAX},
    {TABLE("max-shrink", NUMBER, max_shrink), "50", "percentage of keys that a reload may lose",
     .max = 100, .is_policy = true},
    {TABLE("max-removed", NUMBER, max_removed), "none",
     "percentage of keys that a reload may remove", .max = 100, .none = "100", .is_policy = true},
    {TABLE("keep-previous", FLAG, keep_previous), "no",
     .help = "hold the last generation for rollback", .is_policy = true},
    {TABLE("optional", FLAG, optional), "no", .help = "start even if this table cannot be loaded",
     .is_policy = true},
    {TABLE("load-timeout", NUMBER, load_timeout), "300, or none for a pipe",
     "seconds that a load may make no progress", .max = INT32_MAX, .none = "0", .is_policy = true},
};

#define OPTIONS_END (options + COUNT_OF(options))

static_assert(COUNT_OF(options) <= MAX_OPTIONS, "raise MAX_OPTIONS");

const struct option *option_at(size_t number)
{
    return number < COUNT_OF(options) ? &options[number] : NULL;
}

size_t option_number(const struct option *option)
{
    return (size_t)(option - options);
}

static void *place_of(const struct option *option, void *values)
{
    return (char *)values + option->offset;
}

static struct slice spell_out_none(const struct option *option, struct slice text)
{
    return option->none != NULL && slice_equal_nocase(text, SLICE("none")) ? slice_of(option->none)
                                                                           : text;
}

static bool parse_size(struct slice text, uint64_t max, uint64_t *size)
{
    static const char units[] = "kmg";
    const char *unit = strchr(units, ascii_lower(slice_end(text)[-1]));
    unsigned shift = unit != NULL ? 10 * (unsigned)(unit - units + 1) : 0;

    if (!slice_to_number(slice_trim((struct slice){text.data, text.len - (unit != NULL)}), size) ||
        *size > max >> shift)
        return false;
    *size <<= shift;
    return true;
}

void options_reset(enum section section, void *values)
{
    for (const struct option *option = options; option < OPTIONS_END; option++) {
        if (option->section != section ||
            (option->kind != OPTION_NUMBER && option->kind != OPTION_SIZE))
            continue;

        uint64_t *place = place_of(option, values);
        if (!parse_size(spell_out_none(option, slice_of(option->default_text)), UINT64_MAX, place))
            *place = option->none != NULL ? NUMBER_UNSET : 0;
    }
}

static bool set_text(char **place, struct slice folder, struct slice text, struct arena *strings,
                     struct error *error)
{
    *place = arena_alloc(strings, folder.len + text.len + 1);
    if (*place == NULL)
        return error_no_memory(error);
    copy_bytes(copy_bytes(*place, folder.data, folder.len), text.data, text.len);
    return true;
}

static bool set_source(struct table_config *table, struct slice folder, struct slice text,
                       struct arena *strings, struct error *error)
{
    table->url = NULL;
    if (!is_url(text))
        return set_text(&table->file, folder, text, strings, error);
    return set_text(&table->url, SLICE(""), text, strings, error) &&
           set_text(&table->file, SLICE(""), text, strings, error) &&
           (url_show(text, table->file) ||
            error_set(error, "the URL has no proper host and port; in a password, write / ? # as "
                             "%%2F %%3F %%23"));
}

bool option_set_glob(char **place, struct slice folder, struct slice glob, struct arena *strings,
                     struct error *error)
{
    char *at = *place = arena_alloc(strings, 2 * folder.len + glob.len + 1);

    if (at == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < folder.len; *at++ = folder.data[i++])
        if (slice_has(SLICE("*?[\\"), folder.data[i]))
            *at++ = '\\';
    copy_bytes(at, glob.data, glob.len);
    return true;
}

static bool set_word(const struct option *option, unsigned *place, struct slice text,
                     struct error *error)
{
    error_format(error, "%s cannot be %s; use one of:", option->name, QUOTED(text));
    for (unsigned i = 0; option->word(i) != NULL; i++) {
        if (slice_equal_nocase(text, slice_of(option->word(i)))) {
            *place = i + 1;
            return true;
        }
        error_format(error, "%s %s", error->text, option->word(i));
    }
    return false;
}

static bool set_number(const struct option *option, uint64_t *place, struct slice text,
                       struct error *error)
{
    return (slice_to_number(text, place) && *place >= option->min && *place <= option->max) ||
           error_set(error, "%s cannot be %s; use a whole number from %" PRIu64 " to %" PRIu64,
                     option->name, QUOTED(text), option->min, option->max);
}

static bool set_size(const struct option *option, uint64_t *place, struct slice text,
                     struct error *error)
{
    return parse_size(text, option->max, place) ||
           error_set(error,
                     "%s cannot be %s; use a whole number of bytes, with K, M or G if you like, "
                     "such as 512M",
                     option->name, QUOTED(text));
}

static bool set_flag(const struct option *option, enum choice *place, struct slice text,
                     struct error *error)
{
    *place = slice_is_one_of(text, YES_WORDS) ? CHOICE_YES : CHOICE_NO;
    return *place == CHOICE_YES || slice_is_one_of(text, NO_WORDS) ||
           error_set(error, "%s cannot be %s; use yes or no", option->name, QUOTED(text));
}

static const struct {
    const char *names;
    const char *delimiter;
} named_delimiters[] = {
    {"comma", ","},    {"semicolon", ";"}, {"tab \\t", "\t"},
    {"bar pipe", "|"}, {"space", " "},     {DELIMITER_BLANKS, DELIMITER_BLANKS},
};

static bool can_be_marker(struct slice text)
{
    return text.len <= MAX_MARKER && utf8_valid(text) && !slice_has(text, '"') &&
           !slice_has(text, '\r') && !slice_has(text, '\n');
}

static bool set_delimiter(char **place, struct slice text, struct arena *strings,
                          struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(named_delimiters); i++)
        if (slice_is_one_of(text, named_delimiters[i].names))
            return set_text(place, SLICE(""), slice_of(named_delimiters[i].delimiter), strings,
                            error);
    if (!can_be_marker(text))
        return error_set(error,
                         "delimiter cannot be %s; use up to 8 bytes without a double quote, or "
                         "comma, semicolon, tab, bar, space or blanks",
                         QUOTED(text));
    return set_text(place, SLICE(""), text, strings, error);
}

static bool set_marker(char **place, struct slice text, struct arena *strings, struct error *error)
{
    if (slice_is_one_of(text, NO_WORDS " none"))
        text = SLICE("no");
    if (!can_be_marker(text) || slice_has(text, ' ') || slice_has(text, '\t') ||
        slice_is_one_of(text, YES_WORDS))
        return error_set(error,
                         "comments cannot be %s; use the marker that starts one, such as #, ; or "
                         "//, or else no",
                         QUOTED(text));
    return set_text(place, SLICE(""), text, strings, error);
}

static size_t size_of(enum option_kind kind)
{
    if (kind == OPTION_NUMBER || kind == OPTION_SIZE)
        return sizeof(uint64_t);
    if (kind == OPTION_FLAG || kind == OPTION_WORD)
        return sizeof(enum choice);
    return sizeof(char *);
}

bool option_set(const struct option *option, void *values, struct slice text, struct slice folder,
                struct arena *strings, struct error *error)
{
    void *place = place_of(option, values);

    if (text.len == 0 || slice_has(text, '\0'))
        return error_set(error, "%s needs a value; give it one, or leave it out", option->name);
    if (strcmp(option->default_text, "auto") == 0 && slice_equal_nocase(text, SLICE("auto"))) {
        memset(place, 0, size_of(option->kind));
        return true;
    }
    switch (option->kind) {
    case OPTION_TEXT:
        return set_text(place, SLICE(""), text, strings, error);
    case OPTION_PATH:
        if (text.data[0] == '/' || (option->none != NULL && slice_equal(text, SLICE(PATH_NONE))))
            folder = SLICE("");
        return set_text(place, folder, text, strings, error);
    case OPTION_SOURCE:
        return set_source(values, text.data[0] == '/' ? SLICE("") : folder, text, strings, error);
    case OPTION_GLOB:
        return is_url(text)
                   ? error_set(error, "files cannot be a URL; give each URL a [table NAME] section")
                   : option_set_glob(place, text.data[0] == '/' ? SLICE("") : folder, text, strings,
                                     error);
    case OPTION_WORD:
        return set_word(option, place, text, error);
    case OPTION_ENCODING:
        return set_text(place, SLICE(""), text, strings, error) &&
               (source_knows_encoding(*(char **)place) ||
                error_set(error, "encoding cannot be %s; use a name from iconv -l, or bytes",
                          QUOTED(text)));
    case OPTION_NUMBER:
        return set_number(option, place, spell_out_none(option, text), error);
    case OPTION_SIZE:
        return set_size(option, place, spell_out_none(option, text), error);
    case OPTION_FLAG:
        return set_flag(option, place, text, error);
    case OPTION_MARKER:
        return set_marker(place, text, strings, error);
    case OPTION_DELIMITER:
        break;
    }
    return set_delimiter(place, text, strings, error);
}

static const char *shown_text(const struct option *option, const void *values)
{
    const void *place = (const char *)values + option->offset;

    if (option->kind != OPTION_WORD)
        return *(char *const *)place;
    return *(const unsigned *)place != 0 ? option->word(*(const unsigned *)place - 1) : NULL;
}

/* This includes the secrets in a URL, so it is only for comparing. */
static const char *text_of(const struct option *option, const void *values)
{
    const struct table_config *table = values;

    return option->kind == OPTION_SOURCE && table->url != NULL ? table->url
                                                               : shown_text(option, values);
}

static bool values_equal(const struct option *option, const void *a, const void *b)
{
    if (option->kind >= OPTION_NUMBER)
        return memcmp((const char *)a + option->offset, (const char *)b + option->offset,
                      size_of(option->kind)) == 0;

    const char *x = text_of(option, a);
    const char *y = text_of(option, b);
    return x == NULL || y == NULL ? x == y : strcmp(x, y) == 0;
}

const struct option *options_differ(enum section section, const void *a, const void *b,
                                    const struct option *after)
{
    for (const struct option *option = after ? after + 1 : options; option < OPTIONS_END; option++)
        if (option->section == section && !values_equal(option, a, b))
            return option;
    return NULL;
}

void option_format(const struct option *option, const void *values, struct buf *out)
{
    const void *place = (const char *)values + option->offset;

    if (option->kind == OPTION_FLAG) {
        buf_add(out, *(const enum choice *)place == CHOICE_YES ? SLICE("yes") : SLICE("no"));
    } else if (option->kind >= OPTION_NUMBER) {
        buf_add_number(out, *(const uint64_t *)place);
    } else {
        struct slice text = slice_of(shown_text(option, values));
        bool is_tab = option->kind == OPTION_DELIMITER && slice_equal(text, SLICE("\t"));

        buf_add(out, is_tab ? SLICE("tab") : text);
    }
}

uint64_t options_fingerprint(const struct table_config *table)
{
    struct table_config defaults = {0};
    uint64_t sum = 0;

    options_reset(SECTION_TABLE, &defaults);
    for (const struct option *option = NULL;
         (option = options_differ(SECTION_TABLE, table, &defaults, option)) != NULL;) {
        const char *place = (const char *)table + option->offset;
        struct slice value = option->kind >= OPTION_NUMBER
                                 ? (struct slice){place, size_of(option->kind)}
                                 : slice_of(text_of(option, table));

        /* Without a URL, the options for one give a warning, which is a part of the load. */
        if (!option->is_policy || (option->scope.needs_url && table->url == NULL))
            sum += hash_bytes(value, hash_bytes(slice_of(option->name), 0));
    }
    return sum;
}

static void print_flag(FILE *out, const char *prefix, const char *name, const char *value)
{
    int width = fprintf(out, "  --%s%s %s", prefix, name, value);

    fprintf(out, "%*s", MAX(28 - width, 1), "");
}

void options_print_help(FILE *out, enum section section, service_list services)
{
    static const char *const values[] = {
        [OPTION_TEXT] = "TEXT",      [OPTION_PATH] = "PATH",   [OPTION_WORD] = "WORD",
        [OPTION_ENCODING] = "NAME",  [OPTION_NUMBER] = "N",    [OPTION_FLAG] = "",
        [OPTION_DELIMITER] = "TEXT", [OPTION_MARKER] = "TEXT", [OPTION_SIZE] = "SIZE",
        [OPTION_SOURCE] = "PATH",    [OPTION_GLOB] = "GLOB",
    };

    for (size_t i = 0; section == SECTION_SERVER && services[i] != NULL; i++) {
        print_flag(out, "", services[i]->name, "ADDRESS");
        fprintf(out, "%s (%s)\n", services[i]->help,
                services[i]->address ? services[i]->address : "off");
    }
    for (const struct option *option = options; option < OPTIONS_END; option++) {
        if (option->section != section)
            continue;
        print_flag(out, option->kind == OPTION_FLAG ? "[no-]" : "", option->name,
                   values[option->kind]);
        fputs(option->help, out);
        for (size_t i = 0; option->word != NULL && option->word(i) != NULL; i++)
            fprintf(out, " %s", option->word(i));
        fprintf(out, " (%s)\n", option->default_text);
    }
}
