#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/files/files.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/threads/threads.h"
#include "catalog/layered_tables.h"
#include "config/config.h"
#include "config/defaults.h"
#include "config/layers.h"
#include "config/token.h"
#include "net/tls.h"
#include "phfctl/progress_bar.h"
#include "phfd/modes.h"
#include "source/io/file.h"

/* What the daemon and each of its workers take beyond what this check has at its start. */
#define DAEMON_MEMORY (4 * MIB)
#define WORKER_MEMORY MIB

/* A snapshot that is loaded as it is has no first rows, so any of its entries stand in. */
static void print_entries(const struct table *table)
{
    struct workspace workspace = {.window_size = MIB};
    struct table_cursor cursor = {.workspace = &workspace};
    struct pair pair;

    for (int i = 0; i < SHOWN_ROWS && table_next(table, &cursor, &pair); i++)
        printf("  entry    %s -> %s\n", QUOTED(pair.key), QUOTED(pair.value));
    workspace_free(&workspace);
}

static void print_lines(const char *label, const struct buf *text)
{
    for (struct slice rest = buf_slice(text); rest.len > 0;) {
        struct slice line = slice_cut(&rest, '\n');

        printf("  %-8s %.*s\n", label, (int)line.len, line.data);
    }
}

static void print_findings(const struct findings *findings)
{
    for (enum severity severity = SEVERITY_NOTE; severity <= SEVERITY_WARNING; severity++)
        EACH_FINDING (finding, findings)
            if (finding->severity == severity)
                printf("  %-8s %s\n", severity == SEVERITY_NOTE ? "note" : "warning",
                       finding_shown(finding).text);
}

static void print_title(const struct table_config *config, const char *remark)
{
    struct error title;

    error_format(&title, "table %s: %s%s", config->name, config->file, remark);
    puts(title.text);
}

/* What the tables of one check have in common. */
struct check {
    const struct server_config *server;
    service_list services;
    bool as_flags; /* options are suggested as a command, and not as sections */
    struct buf suggested;
};

static void report(const struct check *check, const struct table_config *config,
                   const struct loaded *loaded)
{
    struct table_info info = table_info(loaded->table);

    print_title(config, "");
    print_lines("read as", &loaded->summary);
    print_lines("columns", &loaded->info.layout);
    if (!info.match->is_literal)
        printf("  match    %s\n", info.match->name);
    if (info.on_disk || info.packed)
        printf("  storage  %s%s\n", info.on_disk ? "disk" : "memory",
               info.packed ? ", compressed with zstd" : "");
    printf("  rows     %" PRIu64 " read, %" PRIu64 " skipped (blank, comment, title or header)\n",
           loaded->info.rows, loaded->info.skipped);
    print_findings(&loaded->info.findings);
    if (load_upsets_postfix(loaded, check->server, check->services))
        puts("  warning  " EMPTY_VALUES_WARNING);
    printf("  table    %" PRIu64 " keys%s, engine %s, digest %s\n", info.keys,
           info.fold_case != FOLD_NONE ? " in any letter case" : "", info.engine,
           digest_text(info.digest).text);
    EACH_SHOWN_COLUMN (column, info.columns)
        printf("  column   %s: %s\n", QUOTED(column->name),
               type_name(counted_type(column->counts)));
    print_lines("entry", &loaded->first_rows);
    if (loaded->first_rows.len == 0)
        print_entries(loaded->table);
    fflush(stdout);
    log_info("table %s takes %zu bytes and loaded in %" PRIu64 " ms", config->name, info.bytes,
             loaded->duration / MILLISECOND);
    if (info.on_disk)
        log_info("table %s takes %" PRIu64
                 " MiB in state-dir, and about 2.1 times that during a reload",
                 config->name, round_up(info.disk_bytes, MIB) / MIB);
}

/* The memory that the daemon will need, added up table by table. */
struct memory_needs {
    uint64_t tables;      /* one generation of each table so far */
    uint64_t serving;     /* the same, and the generations that are kept for rollback */
    uint64_t dead;        /* the most dead space that incremental builds leave in them */
    uint64_t reload_peak; /* what a reload of all the tables takes on top of that */
};

static void add_needs(struct memory_needs *needs, const struct table_config *config,
                      const struct loaded *loaded)
{
    /* A table's last huge page is resident as a whole. */
    uint64_t bytes = table_info(loaded->table).bytes;
    bytes += bytes >= MIB ? 2 * MIB : 16 * KIB;

    needs->reload_peak = MAX(needs->reload_peak, needs->tables + MAX(loaded->peak_memory, bytes));
    needs->tables += bytes;
    needs->serving += config->keep_previous == CHOICE_YES ? 2 * bytes : bytes;
    if (builder_may_patch(loaded->table))
        needs->dead += bytes / 4;
}

static void report_needs(const struct memory_needs *needs, const struct server_config *server,
                         uint64_t at_start)
{
    uint64_t threads = server->threads != 0 ? server->threads : usable_cores();
    uint64_t serving = at_start + DAEMON_MEMORY + threads * WORKER_MEMORY + needs->serving;
    uint64_t peak = round_up(memory_limit_for(serving + needs->dead + needs->reload_peak), MIB);

    log_info("memory: %" PRIu64 " MiB to serve, and a peak of %" PRIu64 " MiB during a reload",
             round_up(serving, MIB) / MIB, peak / MIB);
    if (memory_limit() != 0 && peak > memory_limit())
        log_warning("a reload may fail under the memory limit of %" PRIu64
                    " MiB; raise the cgroup's limit if there is one, and set max-memory = %" PRIu64
                    "M",
                    memory_limit() / MIB, peak / MIB);
}

static void report_advice(struct check *check, const struct table_config *config,
                          const struct advice *advice)
{
    print_title(config, ", with the options suggested below");
    printf("  tried    on %s: %" PRIu64 " key%s\n",
           advice->loaded.is_sampled ? "a sample from the start of this large file"
                                     : "the whole file",
           advice->keys, advice->keys == 1 ? "" : "s");
    print_findings(&advice->loaded.info.findings);
    print_lines("entry", &advice->loaded.first_rows);
    fflush(stdout);
    buf_add(&check->suggested, check->suggested.len > 0 ? SLICE("\n") : SLICE("suggested:\n"));
    suggest_table(&advice->table, check->as_flags, &check->suggested);
}

static bool check_table(struct check *check, struct load_input input, struct memory_needs *needs,
                        struct columns *columns)
{
    const struct table_config *config = input.config;
    struct advice advice = {0};
    struct loaded loaded;
    struct error error;

    input.writers = &(struct writer_check){0};

    bool good = load_table_with_progress_bar(input, &loaded, &error);

    if (good) {
        report(check, config, &loaded);
        add_needs(needs, config, &loaded);
        if (!columns_add_all(columns, table_info(loaded.table).columns))
            columns_free(columns); /* they serve only a warning */
    } else {
        if (loaded.first_rows.len > 0)
            print_title(config, ", which does not load");
        print_lines("entry", &loaded.first_rows);
        fflush(stdout);
        findings_log(&loaded.info.findings, SEVERITY_WARNING, config->file);
        log_error("%s", error.text);
    }

    /* The trials need the room. */
    table_unref(loaded.table);
    loaded.table = NULL;
    if (advice_find(&advice, input, &loaded, good))
        report_advice(check, config, &advice);
    advice_free(&advice);
    loaded_free(&loaded);
    return good;
}

/* `checked` has the columns of the configuration's tables. */
static void report_layered(const struct config *config, const struct table_config *table,
                           const struct columns *checked)
{
    static const char *const answers[] = {
        [ANSWER_VALUE] = "the value in the first layer that has the key",
        [ANSWER_NAMES] = "the names of all the layers that have the key",
        [ANSWER_MERGE] = "each field from the first layer in which it is neither null nor empty",
    };
    const struct columns *columns[MAX_LEAVES] = {0};
    struct findings warnings = {0};
    struct layers layers;

    layers_describe(table, &layers);
    printf("table %s: made of other tables\n", table->name);
    for (size_t m = 0; m < layers.total; m++) {
        printf("  %-8s %s\n", m < layers.count ? "layer" : "except", layers.members[m].name);
        for (size_t i = 0; i < config->table_count; i++)
            if (strcmp(config->tables[i].name, layers.members[m].name) == 0)
                columns[m] = &checked[i];
    }
    printf("  answer   %s\n", answers[layers.answer]);
    layers_warn_of_columns(&layers, columns, &warnings);
    print_findings(&warnings);
    findings_free(&warnings);
}

static bool check_secrets(const struct config *config, struct error *error)
{
    const struct server_config *server = &config->server;
    struct tokens tokens = {0};

    error_clear(error);
    tokens_read_for_server(&tokens, server, error);
    tokens_read_for_tables(&tokens, config, error);
    tokens_free(&tokens);
    if (error_is_set(error))
        return false;
    if (server->tls_cert == NULL)
        return true;

    struct tls_context *tls = tls_server_context(server, error);
    tls_context_free(tls);
    return tls != NULL;
}

/* The check runs outside the service's confinement, and so sees files that the service cannot. */
static void check_confinement(const struct config *config)
{
    for (size_t i = 0; i < config->table_count; i++)
        if (file_is_temporary(config->tables[i].file))
            log_warning("%s: " PRIVATE_TMP_ADVICE, config->tables[i].file);
}

static bool is_same_file(const char *a, const char *b)
{
    return a != NULL && stamp_of_path(a) != STAMP_MISSING && stamp_of_path(a) == stamp_of_path(b);
}

/*
 * Where to build the tables that need files. A state-dir that the daemon has yet to make is stood
 * in for by its parent, which replaces it in `state_dir`. The service gets one from systemd.
 */
static const char *choose_folder(const struct config *config, struct path *state_dir,
                                 bool is_service)
{
    const char *wanted = state_dir->text[0] != '\0' ? state_dir->text : NULL;
    bool is_needed = false;

    for (size_t i = 0; i < config->table_count; i++)
        is_needed |= config->tables[i].on_disk == CHOICE_YES;
    if (wanted == NULL && !(is_service && config->server.state_dir == NULL))
        return NULL;
    if (wanted != NULL && access(wanted, F_OK) != 0)
        wanted = dirname(state_dir->text);

    const char *folder = scratch_folder(wanted);
    if (is_needed && folder != wanted)
        log_warning("this check cannot write in state-dir, and builds the tables in %s; make sure "
                    "that the daemon can",
                    folder);
    return folder;
}

static bool check_tables(struct check *check, const struct config *config, struct load_input input,
                         struct memory_needs *needs)
{
    struct columns *columns = calloc(config->table_count + 1, sizeof *columns);
    bool good = true;

    if (columns == NULL) {
        log_error("out of memory");
        return false;
    }
    for (size_t i = 0; i < config->table_count; i++) {
        input.config = &config->tables[i];
        good &= check_table(check, input, needs, &columns[i]);
    }
    for (size_t i = 0; i < config->layered_count; i++)
        report_layered(config, &config->layered[i], columns);
    for (size_t i = 0; i < config->table_count; i++)
        columns_free(&columns[i]);
    free(columns);
    return good;
}

bool check_everything(const struct config *config, const struct arguments *arguments)
{
    struct check check = {&config->server, arguments->services,
                          .as_flags = arguments->config_path == NULL && config->table_count == 1 &&
                                      config->folder_count + config->layered_count == 0};
    struct memory_needs needs = {0};
    struct shard *shard = NULL;
    struct error error;

    if (!check_secrets(config, &error) || !shard_new(&config->server, &shard, &error)) {
        log_error("%s", error.text);
        return false;
    }

    bool is_service = is_same_file(arguments->config_path, SERVICE_CONFIG);
    struct path state_dir = config_state_dir(&config->server);
    struct load_place place = {.folder = choose_folder(config, &state_dir, is_service)};
    if (is_service)
        check_confinement(config);
    memory_set_limit(config_max_memory(&config->server));

    uint64_t at_start = resident_bytes();
    bool good =
        check_tables(&check, config, (struct load_input){.shard = shard, .place = place}, &needs);
    shard_free(shard);

    size_t count = config->table_count + config->layered_count;
    if (good)
        report_needs(&needs, &config->server, at_start);
    if (good)
        printf("ok: %zu table%s\n", count, count == 1 ? "" : "s");
    if (!check.suggested.failed)
        fwrite(buf_slice(&check.suggested).data, 1, check.suggested.len, stdout);
    buf_free(&check.suggested);
    return good;
}
