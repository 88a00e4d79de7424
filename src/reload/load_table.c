#include "reload/load_table.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/memory.h"
#include "config/defaults.h"
#include "config/options/options.h"
#include "reload/build.h"
#include "source/parts/listing.h"

static struct source_options options_for(struct load_input input)
{
    static char usual[] = MARKER_USUAL;
    struct source_options options = input.config->source;

    if (options.marker == NULL && input.has_had_marker)
        options.marker = usual;
    options.writers = input.writers;
    options.is_one_file = input.is_one_file || options.command.text != NULL;
    options.spooling =
        (struct spooling){input.place.folder,
                          config_max_download(input.config, input.place.purpose == LOAD_TO_SERVE)};
    return options;
}

void load_look(struct load_input input, struct look *look, struct progress *progress)
{
    struct source_options options = options_for(input);

    source_look(&(struct source_request){input.config->file, &options, .progress = progress}, look);
}

/*
 * The checksum of a snapshot covers only its start. That has those of the rest, which may be
 * damaged.
 */
static bool has_same_bytes(const struct source_request *request, const struct file_summary *served,
                           struct news *news)
{
    struct error ignored;

    if (!members_match(news->members, served, &news->file, request->progress) ||
        !listing_holds(news->members, request->path, request->options->marker, request->progress,
                       &ignored))
        return false;
    if (served->checked == served->size)
        return true;

    struct source *source =
        source_open(request->path, news->members, request->options, request->progress, &ignored);
    bool intact = source != NULL && is_intact_snapshot(source, request->progress);
    source_close(source);
    return intact;
}

struct news load_ask(struct load_input input, struct knowledge known, struct progress *progress,
                     struct error *error)
{
    const struct table_config *config = input.config;
    struct source_options options = options_for(input);
    struct source_request request = {config->file,
                                     &options,
                                     config_max_download(config, false),
                                     config_load_timeout(config),
                                     .distrusts_dates = known.distrusts_dates,
                                     progress,
                                     error};
    const struct file_summary *served = known.live != NULL && !generation_is_damaged(known.live) &&
                                                known.live->fingerprint == load_fingerprint(config)
                                            ? &known.live->file
                                            : NULL;

    /* That a command's file is unchanged says nothing of output which is in doubt. */
    if (known.handled.stamp != STAMP_UNKNOWN)
        request.known = &known.handled;
    else if (served != NULL && !known.is_forced &&
             !(known.is_doubted && options.command.text != NULL))
        request.known = &served->version;
    error_clear(error);

    struct news news = {.members = members_new(error)};
    if (news.members == NULL || !source_fetch(&request, news.members)) {
        news.refusal = request.refusal;
    } else if (news.members->summary.version.stamp == known.handled.stamp &&
               request.known == &known.handled) {
        news.kind = NEWS_HANDLED;
    } else if (served != NULL && news.members->count == 0) {
        news = (struct news){NEWS_SERVED, news.members, .file = *served};
        news.file.version = news.members->summary.version;
    } else {
        news.kind =
            served != NULL && has_same_bytes(&request, served, &news) ? NEWS_SERVED : NEWS_CHANGE;
    }
    return news;
}

static bool describe(const struct table_config *config, struct loaded *loaded, struct error *error)
{
    struct source_info *info = &loaded->info;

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
                         &info->findings);
    return !(loaded->summary.failed || info->layout.failed || loaded->first_rows.failed ||
             info->findings.failed) ||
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

    struct source *source = source_open(config->file, input.members, &options, progress, error);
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

bool load_table(struct load_input input, struct progress *progress, struct loaded *loaded,
                struct error *error)
{
    struct news news = {.kind = NEWS_CHANGE};

    *loaded = (struct loaded){0};
    if (input.members == NULL)
        input.members = (news = load_ask(input, (struct knowledge){0}, progress, error)).members;

    bool good = news.kind == NEWS_CHANGE && load_source(input, progress, loaded, error);

    /* A second reading finds the first line of a duplicate key, so that the error can name it. */
    if (!good && loaded->report.suspect != 0 && loaded->stamp != STAMP_PIPE) {
        loaded_free(loaded);
        *loaded = (struct loaded){.report = loaded->report};
        good = load_source(input, progress, loaded, error);
    }
    loaded->members = news.members;
    return good;
}

uint64_t load_fingerprint(const struct table_config *config)
{
    return hash_bytes(SLICE(PACKAGE_VERSION), options_fingerprint(config) + SOURCE_RULES_VERSION);
}

bool load_upsets_postfix(const struct loaded *loaded, const struct server_config *server,
                         service_list services)
{
    for (size_t i = 0; loaded->info.has_empty_values && i < server->listen_count; i++)
        if (services[server->listens[i].service]->needs_values)
            return true;
    return false;
}

void loaded_free(struct loaded *loaded)
{
    table_unref(loaded->table);
    members_unref(loaded->members);
    buf_free(&loaded->summary);
    buf_free(&loaded->first_rows);
    source_info_free(&loaded->info);
}
