#include "reload/load.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "config/defaults.h"
#include "config/options.h"
#include "reload/build.h"
#include "source/fetch/fetch.h"
#include "source/io/file.h"

static struct buf take_buf(struct buf *buf)
{
    struct buf taken = *buf;

    *buf = (struct buf){0};
    return taken;
}

/* Takes what is known even of a load that has failed. */
static void take_findings(struct build *build, struct loaded *loaded)
{
    struct source_info *info = source_info(build->source);

    loaded->report = build->report;
    loaded->rows = info->rows;
    loaded->first_rows = take_buf(&build->first_rows);
    loaded->findings = info->findings;
    info->findings = (struct findings){0};
}

static bool describe(struct build *build, struct loaded *loaded)
{
    struct source_info *info = source_info(build->source);
    struct findings *findings = &loaded->findings;

    loaded->reading = info->reading;
    loaded->columns = take_buf(&info->columns);
    loaded->layout = take_buf(&info->layout);
    loaded->is_rebuilt = info->saved.match != NULL && !build->is_taken_whole;
    loaded->is_sampled = build->is_sampled;
    loaded->file = source_summary(build->source);
    loaded->skipped = info->skipped;
    loaded->bad_rows = info->bad_rows;
    loaded->lost_exceptions = info->lost_exceptions;
    loaded->has_empty_values = info->has_empty_values;
    buf_printf(&loaded->summary, "format %s (by %s), encoding %s", info->format, info->chosen_by,
               info->encoding);
    if (info->compression != NULL)
        buf_printf(&loaded->summary, ", %s", info->compression);
    warn_of_idle_options(build->config, info->format, table_info(loaded->table).match->name,
                         &findings->warnings);
    return !(loaded->summary.failed || loaded->layout.failed || loaded->first_rows.failed ||
             findings->notes.failed || findings->warnings.failed || findings->suggestions.failed) ||
           error_no_memory_for(build->error, build->config->file);
}

/* The guard is about the file, so other shards' keys count. */
static bool has_enough_keys(const struct build *build, const struct table *table)
{
    uint64_t keys = table_info(table).keys + build->elsewhere.count;

    if (keys >= build->config->min_keys || build->is_sampled)
        return true;
    return error_set(build->error,
                     "%s%s %" PRIu64 " key%s, fewer than min-keys = %" PRIu64
                     "; check the file, or lower min-keys",
                     build->config->file,
                     keys == 0 ? ":1: the file is empty: it has" : ": the file has", keys,
                     keys == 1 ? "" : "s", build->config->min_keys);
}

static void blame_memory_limit(const struct build *build, uint64_t before)
{
    if (build->place.purpose == LOAD_TO_SAVE) {
        error_format(build->error,
                     "%s: building this file needs more than the memory limit of %" PRIu64
                     " MiB; raise max-memory or the cgroup's limit",
                     build->config->file, memory_limit() / MIB);
        return;
    }
    (void)error_transient(build->error,
                          "%s: loading this file would take phfd past its memory limit of %" PRIu64
                          " MiB, of which %" PRIu64
                          " MiB were in use before; raise max-memory or the cgroup's limit to what "
                          "phfd --check says a reload needs",
                          build->config->file, memory_limit() / MIB, before / MIB);
}

static bool load_source(struct load_input input, struct progress *progress, struct loaded *loaded,
                        struct error *error)
{
    const struct table_config *config = input.config;
    struct build build = {config,       input.shard, input.live,     input.place,
                          input.sample, progress,    .error = error, .report = loaded->report};
    struct memory_account account = {0};
    uint64_t before = resident_bytes();
    uint64_t start = clock_now();

    error_clear(error);
    memory_use_account(&account);
    build.source = source_open(config->file, input.download, &config->source, progress, error);
    if (build.source != NULL) {
        loaded->stamp = source_stamp(build.source);
        loaded->table = build_table(&build);
        take_findings(&build, loaded);
    }

    bool good =
        loaded->table != NULL && describe(&build, loaded) && has_enough_keys(&build, loaded->table);
    memory_use_account(NULL);
    if (!good && account.refused)
        blame_memory_limit(&build, before);
    build_free(&build);
    source_close(build.source);
    progress->phase = PHASE_IDLE;
    loaded->duration = clock_now() - start;
    loaded->peak_memory = account.peak - MIN(before, account.peak);
    return good;
}

bool load_fetch(const struct table_config *config, struct fetch_request request,
                struct download **download, struct error *error)
{
    request.url = config->url;
    request.header_file = config->header_file;
    request.ca_file = config->ca_file;
    request.max_size = config->max_download;
    request.timeout = config_load_timeout(config);
    return fetch(&request, download, error) || error_in_file(error, config->file);
}

bool load_table(struct load_input input, struct progress *progress, struct loaded *loaded,
                struct error *error)
{
    struct download *fetched = NULL;

    *loaded = (struct loaded){0};
    if (input.config->url != NULL && input.download == NULL) {
        if (!load_fetch(input.config, (struct fetch_request){.progress = progress}, &fetched,
                        error))
            return false;
        input.download = fetched;
    }

    bool good = load_source(input, progress, loaded, error);

    /* A second reading finds the first line of a duplicate key, so that the error can name it. */
    if (!good && loaded->report.suspect != 0 && loaded->stamp != STAMP_PIPE) {
        loaded_free(loaded);
        *loaded = (struct loaded){.report = loaded->report};
        good = load_source(input, progress, loaded, error);
    }
    loaded->download = fetched;
    return good;
}

uint64_t load_fingerprint(const struct table_config *config)
{
    return hash_bytes(SLICE(PACKAGE_VERSION), options_fingerprint(config) + SOURCE_RULES_VERSION);
}

bool load_would_repeat(const struct table_config *config, const struct download *download,
                       uint64_t fingerprint, struct file_summary *file, struct progress *progress)
{
    struct error ignored;

    if (fingerprint != load_fingerprint(config) ||
        !file_still_matches(config->file, download, file, progress))
        return false;
    if (file->checked == file->size)
        return true;

    /* The start of a snapshot is the same. It has the checksums of the rest, which may be damaged.
     */
    struct source *source =
        source_open(config->file, download, &config->source, progress, &ignored);
    bool intact = source != NULL && is_intact_snapshot(source, progress);
    source_close(source);
    return intact;
}

bool load_upsets_postfix(const struct loaded *loaded, const struct server_config *server,
                         service_list services)
{
    for (size_t i = 0; loaded->has_empty_values && i < server->listen_count; i++)
        if (services[server->listens[i].service]->needs_values)
            return true;
    return false;
}

void log_findings(const struct buf *lines, const char *path)
{
    for (struct slice rest = buf_slice(lines); rest.len > 0;) {
        struct slice line = slice_cut(&rest, '\n');

        log_warning("%s: %.*s", path, (int)line.len, line.data);
    }
}

void loaded_free(struct loaded *loaded)
{
    table_unref(loaded->table);
    download_unref(loaded->download);
    buf_free(&loaded->summary);
    buf_free(&loaded->columns);
    buf_free(&loaded->first_rows);
    buf_free(&loaded->layout);
    findings_free(&loaded->findings);
}
