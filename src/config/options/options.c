#include "config/options/options.h"

#include <assert.h>
#include <stddef.h>

#include "builder/duplicates.h"
#include "source/source.h"
#include "table/engines/engines.h"
#include "table/fold.h"
#include "table/kinds/kinds.h"
#include "table/layers.h"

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
    {SERVER("include", GLOB, include), "none", .help = "more files with [table] sections"},
    {SERVER("default-table", TEXT, default_table), "none",
     .help = "the table for Redis and memcached keys, else TABLE:KEY", .needs_restart = true},
    {SERVER("threads", NUMBER, threads), "usable cores, within the CPU quota", "event loops",
     .min = 1, .max = 1024, .needs_restart = true},
    {SERVER("watch", FLAG, watch), "no", .help = "reload a table once its file has changed"},
    {SERVER("token-file", PATH, token_file), "none", .help = "holds the token that reading needs"},
    {SERVER("admin-token-file", PATH, admin_token_file), "none",
     .help = "holds the token that reload and rollback need"},
    {SERVER("metrics-token-file", PATH, metrics_token_file), "none",
     .help = "holds a token for the metrics and the status, which reads no data"},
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
    {SERVER("trusted-proxies", TEXT, trusted_proxies), "none",
     .help = "networks that the gate passes over in X-Forwarded-For", .needs_restart = true},
    {SERVER("http-hosts", TEXT, http_hosts), "none",
     .help = "more names that a request to loopback may have in Host", .needs_restart = true},
    {SERVER("cluster", TEXT, cluster), "none",
     .help = "each shard's HOST:PORT for Redis Cluster clients, comma-separated",
     .needs_restart = true},
    {SERVER("shards", TEXT, shards), "none", .help = "twemproxy's server names, comma-separated",
     .needs_restart = true},
    {SERVER("shard", TEXT, shard), "none", .help = "which one of cluster or shards this is",
     .needs_restart = true},
    {SERVER("state-dir", PATH, state_dir), "$STATE_DIRECTORY",
     .help = "keeps the last good copy of each table", .none = PATH_NONE, .needs_restart = true},
    {SERVER("publish-dir", PATH, publish_dir), "none",
     .help = "keeps NAME.phf for each table, which libphfd reads", .needs_restart = true},
    {SERVER("max-memory", SIZE, max_memory), "the cgroup's limit, or the machine's",
     .help = "a load that would pass it fails", .max = INT64_MAX, .none = "0"},
    {SERVER("admin-socket", PATH, admin_socket), "in $RUNTIME_DIRECTORY",
     .help = "lets phfd's own user in without a token", .none = PATH_NONE, .needs_restart = true},
    {SERVER("log-format", WORD, logs_json), "text", "one of", .word = log_format_word},
    {SERVER("log-level", WORD, log_level), "info",
     "the least that is logged:", .word = log_level_word},

    {TABLE("file", SOURCE, file), "none", .help = "a path, a URL, or a folder or a glob of parts"},
    {TABLE("command", COMMAND, source.command), "none",
     .help = "a program that prints the data; {} is the file"},
    {TABLE("member", TEXT, source.member), "the only data file",
     .help = "a glob for what to read in a zip or tar archive", .scope.needs = SOURCE_ARCHIVE},
    {TABLE("query", TEXT, source.query), "the only table", .help = "a SELECT, or a table's name",
     .scope.formats = "sqlite"},
    {TABLE("files", GLOB, files), "none", .help = "makes a table of each file that matches"},
    {TABLE("marker", TEXT, source.marker), "auto",
     .help = "the file that says that parts are complete, or none", .scope.needs = SOURCE_PARTS},
    {TABLE("refresh", NUMBER, refresh), "300",
     "seconds between polls of a URL or a command; 0 is none", .max = INT32_MAX, .is_policy = true,
     .scope.needs = SOURCE_POLLED},
    {TABLE("header-file", PATH, source.header_file), "none",
     .help = "request headers for a URL, one a line", .scope.needs = SOURCE_URL},
    {TABLE("ca-file", PATH, source.ca_file), "the system's",
     .help = "the authorities to trust for a URL", .is_policy = true, .scope.needs = SOURCE_URL},
    {TABLE("max-download", SIZE, max_download), "16G, or less under max-memory",
     "a larger download, output or archive fails", .max = INT64_MAX, .none = "9223372036854775807",
     .is_policy = true, .scope.needs = SOURCE_SPOOLED},
    {TABLE("format", WORD, source.format), "auto", "one of", .word = source_format_name},
    {TABLE("key", TEXT, source.key), "1",
     .help = "column number, name or JSON path; several are joined",
     .scope.formats = RECORD_FORMATS},
    {TABLE("key-separator", DELIMITER, source.key_separator), ":", .help = "what joins them",
     .scope.formats = RECORD_FORMATS},
    {TABLE("any-key", TEXT, source.any_key), "none",
     .help = "instead of key: a row is found under each of these", .scope.formats = RECORD_FORMATS},
    {TABLE("value", TEXT, source.value), "the rest", .help = "what to serve; may list several",
     .scope.formats = RECORD_FORMATS " mmdb"},
    {TABLE("types", TEXT, source.types), "all text",
     .help = "such as price:number, on:boolean, tags:json",
     .scope.formats = COLUMN_FORMATS " sqlite"},
    {TABLE("header", FLAG, source.header), "auto", .help = "the first row names the columns",
     .scope.other_formats = "json jsonl yaml nginx cdb mmdb sqlite parquet snapshot"},
    {TABLE("delimiter", DELIMITER, source.delimiter), "auto",
     .help = "up to 8 bytes, or comma semicolon tab bar space blanks",
     .scope.formats = COLUMN_FORMATS},
    {TABLE("comments", COMMENT, source.comments), "auto",
     .help = "a marker such as # ; or //, or no",
     .scope.other_formats =
         "yaml nginx properties adblock blocklist cdb mmdb sqlite parquet snapshot"},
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
     .scope.other_formats = "mmdb sqlite parquet snapshot"},
    {TABLE("records", TEXT, source.records), "none", .help = "the JSON members that hold the rows",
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
    {TABLE("max-removed", NUMBER, max_removed), "90 from 10 keys on",
     "percentage of keys that a reload may remove", .max = 100, .none = "100", .is_policy = true},
    {TABLE("max-changed", NUMBER, max_changed), "none",
     "percentage of keys whose value a reload may change", .max = 100, .none = "100",
     .is_policy = true},
    {TABLE("keep-previous", FLAG, keep_previous), "no",
     .help = "hold the last generation for rollback", .is_policy = true},
    {TABLE("optional", FLAG, optional), "no", .help = "start even if this table cannot be loaded",
     .is_policy = true},
    {TABLE("read-token-file", PATH, read_token_file), "none",
     .help = "holds the only token, but the admin's, that reads this table", .is_policy = true,
     .is_for_any_table = true},
    {TABLE("publish", FLAG, publish), "yes, unless it has a token",
     .help = "keep this table in publish-dir", .is_policy = true, .is_for_any_table = true},
    {TABLE("load-timeout", NUMBER, load_timeout), "300, or none for a pipe",
     "seconds that a load may make no progress", .max = INT32_MAX, .none = "0", .is_policy = true},
    {TABLE("layers", TEXT, layers), "none",
     .help = "tables to ask in order; as a flag, NAME=A,B makes the table NAME",
     .is_for_layers = true},
    {TABLE("except", TEXT, except), "none",
     .help = "tables whose hits make the layers' answer a miss", .is_for_layers = true},
    {TABLE("answer", WORD, answer), "value", "what a hit in the layers gives:", .word = answer_name,
     .is_for_layers = true},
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

static void print_flag(FILE *out, const char *prefix, const char *name, const char *value)
{
    int width = fprintf(out, "  --%s%s %s", prefix, name, value);

    fprintf(out, "%*s", MAX(28 - width, 1), "");
}

void options_print_help(FILE *out, enum section section, service_list services)
{
    static const char *const values[] = {
        [OPTION_TEXT] = "TEXT",      [OPTION_PATH] = "PATH",    [OPTION_WORD] = "WORD",
        [OPTION_ENCODING] = "NAME",  [OPTION_NUMBER] = "N",     [OPTION_FLAG] = "",
        [OPTION_DELIMITER] = "TEXT", [OPTION_COMMENT] = "TEXT", [OPTION_SIZE] = "SIZE",
        [OPTION_SOURCE] = "PATH",    [OPTION_GLOB] = "GLOB",    [OPTION_COMMAND] = "WORDS",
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
