#include "phfd/check.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "config/token.h"
#include "net/tls.h"
#include "phfctl/progress_bar.h"

#define SHOWN 3

/* Picks the keys that sort first, so that the same file always shows the same entries. */
static size_t pick_entries(const struct table *table, struct pair least[SHOWN + 1])
{
    struct table_cursor cursor = {0};
    struct pair pair;
    size_t count = 0;

    while (table_next(table, &cursor, &pair)) {
        size_t at = count;

        for (; at > 0 && slice_compare(pair.key, least[at - 1].key) < 0; at--)
            least[at] = least[at - 1];
        least[at] = pair;
        count += count < SHOWN;
    }
    return count;
}

static void print_lines(const char *label, const struct buf *text)
{
    for (struct slice rest = buf_slice(text); rest.len > 0;) {
        struct slice line = slice_cut(&rest, '\n');

        printf("  %-8s %.*s\n", label, (int)line.len, line.data);
    }
}

static void report(const struct table_config *config, const struct loaded *loaded)
{
    struct table_info info = table_info(loaded->table);
    struct pair entries[SHOWN + 1];
    struct error title;

    error_format(&title, "table %s: %s", config->name, config->file);
    puts(title.text);
    print_lines("read as", &loaded->reading);
    print_lines("columns", &loaded->layout);
    printf("  rows     %" PRIu64 " read, %" PRIu64 " skipped (blank, comment, title or header)\n",
           loaded->rows, loaded->skipped);
    print_lines("note", &loaded->notes);
    printf("  table    %" PRIu64 " keys%s, engine %s, digest %016" PRIx64 "\n", info.keys,
           info.fold_case ? " in any letter case" : "", info.engine, info.digest);
    for (size_t i = 0, count = pick_entries(loaded->table, entries); i < count; i++)
        printf("  entry    %s -> %s\n", QUOTED(entries[i].key), QUOTED(entries[i].value));
    fflush(stdout);
    log_info("table %s takes %zu bytes and loaded in %" PRIu64 " ms", config->name, info.bytes,
             loaded->duration / MILLISECOND);
}

static bool check_table(const struct table_config *config, const struct shard *shard)
{
    struct loaded loaded;
    struct error error;
    bool good = load_table_with_progress_bar(config, shard, &loaded, &error);

    if (good)
        report(config, &loaded);
    else
        log_error("%s", error.text);
    loaded_free(&loaded);
    return good;
}

static bool check_secrets(const struct server_config *server, struct error *error)
{
    struct token token;

    if (!token_read(&token, server->token_file, error) ||
        !token_read(&token, server->admin_token_file, error))
        return false;
    if (server->tls_cert == NULL)
        return true;

    struct tls_context *tls = tls_server_context(server, error);
    tls_context_free(tls);
    return tls != NULL;
}

bool check_everything(const struct config *config)
{
    struct shard *shard = NULL;
    struct error error;
    bool good = true;

    if (!check_secrets(&config->server, &error) || !shard_new(&config->server, &shard, &error)) {
        log_error("%s", error.text);
        return false;
    }
    for (size_t i = 0; i < config->table_count; i++)
        good &= check_table(&config->tables[i], shard);
    free(shard);
    if (good)
        printf("ok: %zu table%s\n", config->table_count, config->table_count == 1 ? "" : "s");
    return good;
}
