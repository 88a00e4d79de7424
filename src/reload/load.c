#include "reload/load.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "config/defaults.h"
#include "config/options/effects.h"
#include "config/options/values.h"
#include "reload/build.h"
#include "source/fetch/command.h"
#include "source/fetch/fetch.h"
#include "source/io/file.h"

static struct source_options options_for(struct load_input input)
{
    static char usual[] = MARKER_USUAL;
    struct source_options options = input.config->source;

    if (options.marker == NULL && input.has_had_marker)
        options.marker = usual;
    options.writers = input.writers;
    options.is_one_file = input.is_one_file || input.config->command.text != NULL;
    options.spooling =
        (struct spooling){input.place.folder,
                          config_max_download(input.config, input.place.purpose == LOAD_TO_SERVE)};
    return options;
}

struct sighting load_look(struct load_input input, struct progress *progress)
{
    struct source_options options = options_for(input);

    return source_look(input.config->file, &options, progress);
}

static bool describe(const struct table_config *config, struct loaded *loaded, struct error *error)
{
    struct source_info *info = &loaded->info;
    struct findings *findings = &info->findings;

    buf_printf(&loaded->summary, "format %s (by %s), encoding %s", info->format, info->chosen_by,
               info->encoding);
    if (info->compression != NULL)
        buf_printf(&loaded->summary, ", %s", info->compression);
    if (info->archive != NULL)
        buf_printf(&loaded->summary, ", from a %s archive", info->archive);
    if (loaded->file.parts > 0)
        buf_printf(&loaded->summary, ", %" PRIu64 " part%s %s a marker", loaded->file.parts,
                   loaded->file.parts == 1 ? "" : "s",
                   loaded->file.marker != 0 ? "with" : "without");
    warn_of_idle_options(config, info->format, table_info(loaded->table).match->name,
                         (loaded->file.parts > 0 ? SOURCE_PARTS : 0U) |
                             (info->archive != NULL ? SOURCE_ARCHIVE : 0U),
                         &findings->warnings);
    return !(loaded->summary.failed || info->layout.failed || loaded->first_rows.failed ||
             findings->notes.failed || findings->warnings.failed || findings->suggestions.failed) ||
           error_no_memory_for(error, config->file);
}

/* The guard is about the file, so other shards' keys count. */
static bool has_enough_keys(const struct table_config *config, const struct loaded *loaded,
                            struct error *error)
{
    uint64_t keys = table_info(loaded->table).keys + loaded->keys_elsewhere;

    if (keys >= config->min_keys || loaded->is_sampled)
        return true;
    return error_set(error,
                     "%s%s %" PRIu64 " key%s, fewer than min-keys = %" PRIu64
                     "; check the file, or lower min-keys",
                     config->file, keys == 0 ? ":1: the file is empty: it has" : ": the file has",
                     keys, keys == 1 ? "" : "s", config->min_keys);
}

static void blame_memory_limit(const struct load_input *input, uint64_t before, struct error *error)
{
    if (input->place.purpose == LOAD_TO_SAVE) {
        error_format(error,
                     "%s: building this file needs more than the memory limit of %" PRIu64
                     " MiB; raise max-memory or the cgroup's limit",
                     input->config->file, memory_limit() / MIB);
        return;
    }
    (void)error_transient(error,
                          "%s: loading this file would take phfd past its memory limit of %" PRIu64
                          " MiB, of which %" PRIu64
                          " MiB were in use before; raise max-memory or the cgroup's limit to what "
                          "phfd --check says a reload needs",
                          input->config->file, memory_limit() / MIB, before / MIB);
}

static bool load_source(struct load_input input, struct progress *progress, struct loaded *loaded,
                        struct error *error)
{
    const struct table_config *config = input.config;
    struct source_options options = options_for(input);
    struct memory_account account = {0};
    uint64_t before = resident_bytes();
    uint64_t start = clock_now();

    error_clear(error);
    memory_use_account(&account);

    struct source *source = source_open(config->file, input.download, &options, progress, error);
    if (source != NULL) {
        loaded->stamp = source_stamp(source);
        build_table(input, source, progress, loaded, error);
        loaded->file = source_summary(source);
        loaded->info = *source_info(source);
        *source_info(source) = (struct source_info){0};
    }

    bool good = loaded->table != NULL && describe(config, loaded, error) &&
                has_enough_keys(config, loaded, error);
    memory_use_account(NULL);
    if (!good && account.refused)
        blame_memory_limit(&input, before, error);
    source_close(source);
    progress->phase = PHASE_IDLE;
    loaded->duration = clock_now() - start;
    loaded->peak_memory = account.peak - MIN(before, account.peak);
    return good;
}

bool load_needs_command(struct load_input input)
{
    return input.config->command.text != NULL &&
           (input.download == NULL || input.download->name == NULL);
}

struct download *load_run_command(struct load_input input, struct progress *progress,
                                  struct error *error)
{
    const struct table_command *command = &input.config->command;
    struct command_order order = {command->text,
                                  command->folder,
                                  command->is_alone ? NULL : input.config->file,
                                  input.download,
                                  options_for(input).spooling,
                                  config_load_timeout(input.config),
                                  progress,
                                  input.writers};

    error_clear(error);
    return command_run(&order, error);
}

bool load_fetch(struct load_input input, struct fetch_request request, struct download **download,
                struct error *error)
{
    const struct table_config *config = input.config;

    if (config->command.is_alone)
        return (*download = load_run_command(input, request.progress, error)) != NULL;
    request.url = config->url;
    request.header_file = config->header_file;
    request.ca_file = config->ca_file;
    request.marker = options_for(input).marker;
    request.spooling = (struct spooling){input.place.folder, config_max_download(config, false)};
    request.timeout = config_load_timeout(config);
    if (fetch(&request, download, error))
        return true;

    /* An error about the parts in a bucket names its place already. */
    return !slice_starts(slice_of(error->text), slice_of(config->file)) &&
           error_in_file(error, config->file);
}

/* Gives the input the download that it lacks, which is then also the caller's. */
static bool obtain(struct load_input *input, struct progress *progress, struct download **own,
                   struct error *error)
{
    if (config_is_polled(input->config) && input->download == NULL) {
        if (!load_fetch(*input, (struct fetch_request){.progress = progress}, own, error))
            return false;
        input->download = *own;
    }
    if (!load_needs_command(*input))
        return true;

    struct download *output = load_run_command(*input, progress, error);
    download_unref(*own);
    input->download = *own = output;
    return output != NULL;
}

bool load_table(struct load_input input, struct progress *progress, struct loaded *loaded,
                struct error *error)
{
    struct download *fetched = NULL;

    *loaded = (struct loaded){0};
    if (!obtain(&input, progress, &fetched, error))
        return false;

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

bool load_would_repeat(struct load_input input, uint64_t fingerprint, struct file_summary *file,
                       struct progress *progress)
{
    const struct table_config *config = input.config;
    struct source_options options = options_for(input);
    struct error ignored;

    if (fingerprint != load_fingerprint(config) ||
        !source_still_matches(config->file, input.download, &options, file, progress))
        return false;
    if (file->checked == file->size)
        return true;

    /*
     * The start of a snapshot is the same. It has the checksums of the rest, which may be damaged.
     */
    struct source *source = source_open(config->file, input.download, &options, progress, &ignored);
    bool intact = source != NULL && is_intact_snapshot(source, progress);
    source_close(source);
    return intact;
}

bool load_upsets_postfix(const struct loaded *loaded, const struct server_config *server,
                         service_list services)
{
    for (size_t i = 0; loaded->info.has_empty_values && i < server->listen_count; i++)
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
    buf_free(&loaded->first_rows);
    source_info_free(&loaded->info);
}
