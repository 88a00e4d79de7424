#include "reload/load.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/parallel.h"
#include "base/random.h"
#include "source/source.h"
#include "table/builder.h"
#include "table/engines/engines.h"
#include "table/key_counter.h"
#include "table/snapshot.h"

struct load {
    const struct table_config *config;
    const struct shard *shard;
    struct progress *progress;
    struct source *source;
    struct builder *builder;
    struct key_counter elsewhere; /* the keys of other shards, as far as min-keys needs them */
    struct error *error;
};

static bool add_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    struct load *load = context;

    if (load->shard == NULL || shard_owns(load->shard, load->config->name, pair->key))
        return builder_add(load->builder, pair, line, error);
    return key_counter_add(&load->elsewhere, pair->key) ||
           error_transient(error, "%s: out of memory", load->config->file);
}

/* The position of an option's value among the words that it may have, if it is set. */
static size_t word_number(const char *value, const char *(*word)(size_t), size_t otherwise)
{
    size_t number = 0;

    if (value == NULL)
        return otherwise;
    while (strcmp(value, word(number)) != 0)
        number++;
    return number;
}

static enum fold fold_of(const struct table_config *config, enum fold otherwise)
{
    return (enum fold)word_number(config->fold_case, fold_name, otherwise);
}

static bool check_fold(const struct load *load, enum fold fold)
{
    if (fold != FOLD_NONE && load->shard != NULL)
        return error_set(load->error,
                         "%s: fold-case cannot go with shards, as the proxy hashes a key in the "
                         "case that it is asked in; set fold-case = no",
                         load->config->file);
    return fold_is_available(fold) ||
           error_transient(load->error,
                           "%s: cannot load the C.UTF-8 locale, which knows the case of letters; "
                           "install it, or set fold-case = ascii",
                           load->config->file);
}

/* `engine` and `fold_case` are what the file suggests. The table's options override them. */
static bool begin_build(struct load *load, const char *engine, enum fold fold_case,
                        enum duplicates duplicates)
{
    const struct table_config *config = load->config;

    if (config->engine != NULL)
        engine = config->engine;

    struct build_options options = {
        .engine = engine != NULL ? engine_named(slice_of(engine)) : engine_at(0),
        .duplicates = duplicates,
        .fold_case = fold_of(config, fold_case),
        .seed = random_seed(),
        .threads = cores_for_work(),
        .path = config->file,
        .progress = load->progress,
        .duplicate_advice = source_info(load->source)->duplicate_advice,
    };
    if (!check_fold(load, options.fold_case))
        return false;
    load->builder = builder_new(&options);
    return load->builder != NULL || error_transient(load->error, "%s: out of memory", config->file);
}

static struct table *build_from_rows(struct load *load)
{
    const struct source_info *info = source_info(load->source);
    size_t duplicates =
        word_number(load->config->source.duplicates, duplicates_name, info->duplicates);

    if (!begin_build(load, NULL, info->fold, (enum duplicates)duplicates))
        return NULL;

    /* A file that is being written fails in odd ways, so this error replaces any other. */
    bool read = source_read(load->source, add_row, load, load->error);
    if (!source_unchanged(load->source, load->error) || !read)
        return NULL;
    return builder_finish(load->builder, load->error);
}

static struct table *build_from_table(struct load *load, const struct table *table)
{
    struct table_info info = table_info(table);
    struct table_cursor cursor = {0};
    struct pair pair;

    if (fold_of(load->config, info.fold_case) != info.fold_case) {
        error_format(load->error,
                     "%s: the snapshot's keys were %sfolded to lower case (fold-case = %s); remove "
                     "fold-case, or "
                     "build it again from its source with that option",
                     load->config->file, info.fold_case != FOLD_NONE ? "" : "not ",
                     fold_name(info.fold_case));
        return NULL;
    }
    if (!begin_build(load, info.engine, info.fold_case, DUPLICATES_ERROR))
        return NULL;
    for (uint64_t number = 1; table_next(table, &cursor, &pair); number++)
        if (!add_row(load, &pair, number, load->error))
            return NULL;
    return builder_finish(load->builder, load->error);
}

static bool serves_as_it_is(const struct load *load, struct table_info info)
{
    const struct table_config *config = load->config;

    return info.engine != NULL && load->shard == NULL && fold_is_available(info.fold_case) &&
           fold_of(config, info.fold_case) == info.fold_case &&
           (config->engine == NULL || strcmp(config->engine, info.engine) == 0);
}

static bool read_at(void *source, uint64_t offset, void *out, size_t *len, struct error *error)
{
    return source_read_at(source, offset, out, len, error);
}

static struct table *load_snapshot(struct load *load)
{
    struct source_info *info = source_info(load->source);
    struct snapshot_input input = {read_at, load->source, info->seekable ? cores_for_work() : 1,
                                   load->progress};
    struct table *table = snapshot_read(&input, load->error);

    if (table == NULL)
        error_format(load->error, "%s: %s", load->config->file, load->error->text);
    if (!source_unchanged(load->source, load->error) || table == NULL) {
        table_unref(table);
        return NULL;
    }
    info->rows = table_info(table).keys;
    if (serves_as_it_is(load, table_info(table)))
        return table;

    struct table *rebuilt = build_from_table(load, table);
    table_unref(table);
    buf_printf(&info->layout, "its index rebuilt");
    return rebuilt;
}

static bool describe(struct load *load, struct loaded *loaded)
{
    struct source_info *info = source_info(load->source);
    const struct findings *findings = &loaded->findings;

    loaded->format = info->format;
    loaded->file = source_summary(load->source);
    loaded->rows = info->rows;
    loaded->skipped = info->skipped;
    loaded->bad_rows = info->bad_rows;
    buf_printf(&loaded->reading, "format %s (by %s), encoding %s", info->format, info->chosen_by,
               info->encoding);
    if (info->compression != NULL)
        buf_printf(&loaded->reading, ", %s", info->compression);
    loaded->layout = info->layout;
    info->layout = (struct buf){0};
    return !(loaded->reading.failed || loaded->layout.failed || findings->notes.failed ||
             findings->warnings.failed || findings->suggestions.failed) ||
           error_transient(load->error, "%s: out of memory", load->config->file);
}

/* The guard is about the file, so other shards' keys count. */
static bool has_enough_keys(const struct load *load, const struct table *table)
{
    uint64_t keys = table_info(table).keys + load->elsewhere.count;

    if (keys >= load->config->min_keys)
        return true;
    return error_set(load->error,
                     "%s%s %" PRIu64 " key%s, fewer than min-keys = %" PRIu64
                     "; check the file, or lower min-keys",
                     load->config->file,
                     keys == 0 ? ":1: the file is empty: it has" : ": the file has", keys,
                     keys == 1 ? "" : "s", load->config->min_keys);
}

static void blame_memory_limit(const struct load *load, uint64_t before)
{
    (void)error_transient(load->error,
                          "%s: loading this file would take phfd past its memory limit of %" PRIu64
                          " MiB, of which %" PRIu64
                          " MiB were in use before; raise max-memory or the cgroup's limit to what "
                          "phfd --check says a reload needs",
                          load->config->file, memory_limit() / MIB, before / MIB);
}

bool load_table(const struct table_config *config, const struct shard *shard,
                struct progress *progress, struct loaded *loaded, struct error *error)
{
    struct load load = {.config = config,
                        .shard = shard,
                        .progress = progress,
                        .elsewhere.limit = config->min_keys,
                        .error = error};
    struct memory_account account = {0};
    uint64_t before = resident_bytes();
    uint64_t start = clock_now();

    *loaded = (struct loaded){0};
    error_clear(error);
    memory_use_account(&account);
    load.source = source_open(config->file, &config->source, progress, error);
    if (load.source != NULL) {
        loaded->stamp = source_stamp(load.source);
        loaded->table =
            (source_info(load.source)->snapshot ? load_snapshot : build_from_rows)(&load);
        loaded->findings = source_info(load.source)->findings;
        source_info(load.source)->findings = (struct findings){0};
    }

    bool good =
        loaded->table != NULL && describe(&load, loaded) && has_enough_keys(&load, loaded->table);
    memory_use_account(NULL);
    if (!good && account.refused)
        blame_memory_limit(&load, before);
    key_counter_free(&load.elsewhere);
    builder_free(load.builder);
    source_close(load.source);
    progress->phase = PHASE_IDLE;
    loaded->duration = clock_now() - start;
    loaded->peak_memory = account.peak - MIN(before, account.peak);
    return good;
}

uint64_t load_fingerprint(const struct table_config *config)
{
    return hash_bytes(SLICE(PACKAGE_VERSION), options_fingerprint(config) + SOURCE_RULES_VERSION);
}

bool load_would_repeat(const struct table_config *config, uint64_t fingerprint,
                       struct file_summary *file, struct progress *progress)
{
    struct error ignored;

    /* Looking into a pipe would take bytes out of it. */
    if (fingerprint != load_fingerprint(config) || stamp_of_path(config->file) == STAMP_PIPE)
        return false;

    struct source *source = source_open(config->file, &config->source, progress, &ignored);
    bool same = source != NULL && source_matches(source, file);
    source_close(source);
    return same;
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
    buf_free(&loaded->reading);
    buf_free(&loaded->layout);
    findings_free(&loaded->findings);
}
