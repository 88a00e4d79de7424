#include "config/options/options.h"

#include <assert.h>
#include <stddef.h>

#include "builder/duplicates.h"
#include "source/source.h"
#include "table/engines/engines.h"
#include "table/kinds/kinds.h"
#include "table/layers.h"
#include "table/match.h"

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
#define RECORD_FORMATS COLUMN_FORMATS " json jsonl yaml sqlite parquet"

static const struct option options[] = {
    {SERVER("include", GLOB, include), "none",
     .help = "A glob of more files with [table] and [tables] sections."},
    {SERVER("default-table", TEXT, default_table), "none",
     .help = "The table for Redis and memcached keys, which are otherwise TABLE:KEY.",
     .needs_restart = true},
    {SERVER("threads", NUMBER, threads), "usable cores, within the CPU quota",
     .help = "How many threads serve clients.", .min = 1, .max = 1024, .needs_restart = true},
    {SERVER("watch", FLAG, watch), "no", .help = "Reload a table once its file has changed."},
    {SERVER("token-file", PATH, token_file), "none", .help = "Holds the token that reading needs."},
    {SERVER("admin-token-file", PATH, admin_token_file), "none",
     .help = "Holds the token that reloads, rollbacks, cancels and listing keys need."},
    {SERVER("metrics-token-file", PATH, metrics_token_file), "none",
     .help = "Holds a token for the metrics and the status, which reads no data."},
    {SERVER("tls-cert", PATH, tls_cert), "none",
     .help = "The certificate chain for tls: listeners, in PEM."},
    {SERVER("tls-key", PATH, tls_key), "none", .help = "Its private key."},
    {SERVER("tls-client-ca", PATH, tls_client_ca), "none",
     .help = "Demand client certificates from these authorities."},
    {SERVER("max-connections", NUMBER, max_connections), "10000", .help = "Any more are refused.",
     .min = 1, .max = 10000000, .needs_restart = true},
    {SERVER("idle-timeout", NUMBER, idle_timeout), "300, or none for resp and memcache",
     .help = "Disconnect a client that neither sends nor reads for this many seconds.",
     .max = INT32_MAX, .none = "0", .needs_restart = true},
    {SERVER("request-timeout", NUMBER, request_timeout), "10",
     .help = "The seconds from a request's first byte to its last.", .max = INT32_MAX, .none = "0",
     .needs_restart = true},
    {SERVER("memcache-errors", WORD, memcache_closes), "auto",
     .help = "How a memcached client learns that a get has failed.", .word = memcache_errors_word,
     .needs_restart = true},
    {SERVER("trusted-proxies", TEXT, trusted_proxies), "none",
     .help = "Networks that the gate passes over in X-Forwarded-For.", .needs_restart = true},
    {SERVER("http-hosts", TEXT, http_hosts), "none",
     .help = "More names that a request to loopback may have in Host.", .needs_restart = true},
    {SERVER("cluster", TEXT, cluster), "none",
     .help = "The HOST:PORT at which Redis Cluster clients reach each shard.",
     .needs_restart = true},
    {SERVER("shards", TEXT, shards), "none",
     .help = "Instead of cluster, the server names in twemproxy's pool.", .needs_restart = true},
    {SERVER("shard", TEXT, shard), "none", .help = "This daemon's own entry in either list.",
     .needs_restart = true},
    {SERVER("state-dir", PATH, state_dir), "$STATE_DIRECTORY",
     .help = "A folder for the last good copy of each table, and for tables on disk.",
     .none = PATH_NONE, .needs_restart = true},
    {SERVER("publish-dir", PATH, publish_dir), "none",
     .help = "A folder that gets NAME.phf for each table, for the libraries and nginx.",
     .needs_restart = true},
    {SERVER("max-memory", SIZE, max_memory), "the cgroup's limit, or the machine's",
     .help = "A load fails if it would take the daemon past this.", .max = INT64_MAX, .none = "0"},
    {SERVER("admin-socket", PATH, admin_socket), "$RUNTIME_DIRECTORY/admin.sock",
     .help = "A Unix socket on which root and phfd's own user need no token.", .none = PATH_NONE,
     .needs_restart = true},
    {SERVER("log-format", WORD, logs_json), "text",
     .help = "With json, each line has time, level and message.", .word = log_format_word},
    {SERVER("log-level", WORD, log_level), "info", .help = "The least that is logged.",
     .word = log_level_word},

    {TABLE("file", SOURCE, file), "none", .help = "A path, a URL, or a folder or a glob of parts."},
    {TABLE("command", COMMAND, source.command), "none",
     .help = "A program that prints the data. The word {} stands for the file."},
    {TABLE("member", TEXT, source.member), "the only data file",
     .help = "The name or glob of what to read in an archive.", .scope.needs = SOURCE_ARCHIVE},
    {TABLE("query", TEXT, source.query), "the only table",
     .help = "For SQLite, a SELECT, or the name of a table or a view.", .scope.formats = "sqlite"},
    {TABLE("files", GLOB, files), "none",
     .help = "In [tables], a glob that makes a table of each file."},
    {TABLE("marker", TEXT, source.marker), "auto",
     .help = "The file that says that the parts are complete, or none.",
     .scope.needs = SOURCE_PARTS},
    {TABLE("refresh", NUMBER, refresh), "300",
     .help = "The seconds between polls of a URL or runs of a command.", .max = INT32_MAX,
     .none = "0", .is_policy = true, .scope.needs = SOURCE_POLLED},
    {TABLE("header-file", PATH, source.header_file), "none",
     .help = "Request headers for a URL, one on each line.", .scope.needs = SOURCE_URL},
    {TABLE("ca-file", PATH, source.ca_file), "the system's",
     .help = "The authorities to trust for a URL.", .is_policy = true, .scope.needs = SOURCE_URL},
    {TABLE("max-download", SIZE, max_download), "16G, or less under max-memory",
     .help = "The limit on a download, a command's output or an archive's members.",
     .max = INT64_MAX, .none = "9223372036854775807", .is_policy = true,
     .scope.needs = SOURCE_SPOOLED},
    {TABLE("format", WORD, source.format), "auto", .help = "How the file is read.",
     .word = source_format_name},
    {TABLE("key", TEXT, source.key), "1",
     .help = "A column's number or name, or a JSON path. Several are joined.",
     .scope.formats = RECORD_FORMATS},
    {TABLE("key-separator", DELIMITER, source.key_separator), "a colon",
     .help = "What joins them, written as delimiter is.", .scope.formats = RECORD_FORMATS},
    {TABLE("any-key", TEXT, source.any_key), "none",
     .help = "Instead of key, a row is found under each of these.",
     .scope.formats = RECORD_FORMATS},
    {TABLE("value", TEXT, source.value), "the rest", .help = "The columns or paths to serve.",
     .scope.formats = RECORD_FORMATS " mmdb"},
    {TABLE("types", TEXT, source.types), "all text",
     .help = "The types of text cells, as in price:number, on:boolean, tags:json.",
     .scope.formats = COLUMN_FORMATS " sqlite"},
    {TABLE("header", FLAG, source.header), "auto", .help = "The first row names the columns.",
     .scope.other_formats = "json jsonl yaml nginx cdb mmdb sqlite parquet snapshot"},
    {TABLE("delimiter", DELIMITER, source.delimiter), "auto",
     .help = "Up to 8 bytes, or comma, semicolon, tab, bar, space, or blanks for any run of them.",
     .scope.formats = COLUMN_FORMATS},
    {TABLE("comments", COMMENT, source.comments), "auto",
     .help = "What starts a comment, such as # or //; or no.",
     .scope.other_formats =
         "yaml nginx properties adblock blocklist cdb mmdb sqlite parquet snapshot"},
    {TABLE("escapes", FLAG, source.escapes), "no",
     .help = "Decode backslashes as PostgreSQL and MySQL write them.",
     .scope.formats = COLUMN_FORMATS " list"},
    {TABLE("ragged", FLAG, source.ragged), "auto",
     .help = "Cells that a short row lacks are empty.", .scope.formats = COLUMN_FORMATS},
    {TABLE("quotes", FLAG, source.quotes), "auto",
     .help = "Quotes follow CSV's rules. With no, they are ordinary characters.",
     .scope.formats = COLUMN_FORMATS},
    {TABLE("trim", FLAG, source.trim), "yes", .help = "Drop blanks around unquoted cells.",
     .scope.formats = COLUMN_FORMATS " list env"},
    {TABLE("trim-keys", FLAG, source.trim_keys), "no",
     .help = "Drop invisible characters, such as no-break spaces, around keys.",
     .scope.other_formats = "snapshot"},
    {TABLE("encoding", ENCODING, source.encoding), "auto",
     .help = "A name from iconv -l, or bytes for no check.",
     .scope.other_formats = "mmdb sqlite parquet snapshot"},
    {TABLE("records", TEXT, source.records), "none",
     .help = "The JSON members that hold the rows, as in data.users; or an nginx map's variable.",
     .scope.formats = "json yaml nginx"},
    {TABLE("bad-rows", WORD, source.skips_bad_rows), "error",
     .help = "What to do with a row that cannot be served.", .word = bad_rows_word},
    {TABLE("empty-value", TEXT, source.empty_value), "none",
     .help = "The value for rows that have none.", .scope.other_formats = "snapshot"},
    {TABLE("duplicates", WORD, source.duplicates), "auto",
     .help = "What to do with a key that has different values.", .word = duplicates_name,
     .scope.other_formats = "snapshot"},
    {TABLE("fold-case", WORD, fold_case), "auto",
     .help = "Ignore letter case in keys, for A to Z or in every script.", .word = fold_name,
     .scope.matches = "exact url prefix"},
    {TABLE("match", WORD, source.match), "auto", .help = "How a key finds its row.",
     .word = match_name},
    {TABLE("subdomains", FLAG, source.subdomains), "yes, but no for transport",
     .help = "A bare name covers the names below it.",
     .scope.matches = "domain email access transport"},
    {TABLE("recipient-delimiter", WORD, recipient_delimiter), "+",
     .help = "What starts an address's extension, as in Postfix.", .word = recipient_delimiter_word,
     .scope.matches = "access virtual transport"},
    {TABLE("engine", WORD, engine), "recursive", .help = "The hashing method.", .word = engine_word,
     .scope.matches = "exact domain email url prefix access virtual transport"},
    {TABLE("storage", WORD, on_disk), "memory", .help = "Where the records are kept.",
     .word = storage_word},
    {TABLE("compress", WORD, packed), "no", .help = "How values are packed.",
     .word = compress_word},
    {TABLE("min-keys", NUMBER, min_keys), "1", .help = "A load with fewer distinct keys fails.",
     .max = INT64_MAX},
    {TABLE("max-shrink", NUMBER, max_shrink), "50",
     .help = "The percentage by which a table of 1000 keys or more may shrink.", .max = 100,
     .is_policy = true},
    {TABLE("max-removed", NUMBER, max_removed), "90 from 10 keys on, unless min-keys is 0",
     .help = "The percentage of its keys that a reload may remove, however many come.", .max = 100,
     .none = "100", .is_policy = true},
    {TABLE("max-changed", NUMBER, max_changed), "none",
     .help = "The percentage of its keys whose value a reload may change.", .max = 100,
     .none = "100", .is_policy = true},
    {TABLE("keep-previous", FLAG, keep_previous), "no",
     .help = "Hold the previous generation, for a rollback.", .is_policy = true},
    {TABLE("optional", FLAG, optional), "no", .help = "Start even if this table cannot be loaded.",
     .is_policy = true},
    {TABLE("read-token-file", PATH, read_token_file), "none",
     .help = "Holds the only token, but the admin's, that reads this table.", .is_policy = true,
     .is_for_any_table = true},
    {TABLE("publish", FLAG, publish), "yes, unless it has a token",
     .help = "Keep this table in publish-dir.", .is_policy = true, .is_for_any_table = true},
    {TABLE("load-timeout", NUMBER, load_timeout), "300, or none for a pipe",
     .help = "A load fails after this many seconds without progress.", .max = INT32_MAX,
     .none = "0", .is_policy = true},
    {TABLE("layers", TEXT, layers), "none",
     .help = "Instead of a file, tables to ask in order. As a flag, it is NAME=A,B.",
     .is_for_layers = true},
    {TABLE("except", TEXT, except), "none",
     .help = "Tables whose hits make the layers' answer a miss.", .is_for_layers = true},
    {TABLE("answer", WORD, answer), "value", .help = "What a hit in the layers gives.",
     .word = answer_name, .is_for_layers = true},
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

#define HELP_INDENT 28
#define HELP_WIDTH 100

/* docs/generate.py reads what this prints. */
static void print_option(FILE *out, const char *flag, struct buf *text)
{
    int column = fprintf(out, "  --%-*s", HELP_INDENT - 5, flag);

    for (struct slice rest = buf_slice(text); rest.len > 0;) {
        struct slice word = slice_word(&rest);

        if (column + 1 + (int)word.len > HELP_WIDTH)
            column = fprintf(out, "\n%*s", HELP_INDENT - 1, "") - 1;
        column += fprintf(out, " %.*s", (int)word.len, word.data);
    }
    fputc('\n', out);
    buf_free(text);
}

static void describe(const struct option *option, struct buf *text)
{
    buf_printf(text, "%s", option->help);
    for (size_t i = 0; option->word != NULL && option->word(i) != NULL; i++)
        buf_printf(text, "%s %s%s", i == 0 ? " Values:" : "", option->word(i),
                   option->word(i + 1) != NULL ? "," : ".");
    if (strcmp(option->default_text, "none") != 0)
        buf_printf(text, " Default: %s.", option->default_text);
    if (option->needs_restart)
        buf_printf(text, " (Restart.)");
}

void options_print_help(FILE *out, enum section section, service_list services)
{
    static const char *const values[] = {
        [OPTION_TEXT] = "TEXT",      [OPTION_PATH] = "PATH",    [OPTION_WORD] = "WORD",
        [OPTION_ENCODING] = "NAME",  [OPTION_NUMBER] = "N",     [OPTION_FLAG] = "",
        [OPTION_DELIMITER] = "TEXT", [OPTION_COMMENT] = "TEXT", [OPTION_SIZE] = "SIZE",
        [OPTION_SOURCE] = "PATH",    [OPTION_GLOB] = "GLOB",    [OPTION_COMMAND] = "WORDS",
    };
    struct buf text = {0};
    char flag[64];

    for (size_t i = 0; section == SECTION_SERVER && services[i] != NULL; i++) {
        snprintf(flag, sizeof flag, "%s ADDRESS", services[i]->name);
        buf_printf(&text, "Listen for %s. Default: %s. (Restart.)", services[i]->help,
                   services[i]->address != NULL ? services[i]->address : "off");
        print_option(out, flag, &text);
    }
    for (const struct option *option = options; option < OPTIONS_END; option++) {
        if (option->section != section)
            continue;
        snprintf(flag, sizeof flag, "%s%s %s%s", option->kind == OPTION_FLAG ? "[no-]" : "",
                 option->name, values[option->kind], option->none != NULL ? "|none" : "");
        describe(option, &text);
        print_option(out, flag, &text);
    }
}
