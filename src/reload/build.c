#include "reload/build.h"

#include "base/memory.h"
#include "base/random.h"
#include "base/threads/parallel.h"
#include "config/defaults.h"
#include "match/kinds.h"
#include "match/snapshot.h"
#include "table/engines/engines.h"

#define FIRST_LOAD "the table had no data yet"
#define MAX_IGNORED_ROWS_SHOWN 5

static bool out_of_memory(const struct build *build)
{
    return error_no_memory_for(build->error, build->config->file);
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

static bool check_fold(const struct build *build, enum fold fold)
{
    if (fold != FOLD_NONE && build->shard != NULL)
        return error_set(build->error,
                         "%s: fold-case cannot go with shards, as a key is routed in the "
                         "case that it is asked in; set fold-case = no",
                         build->config->file);
    return fold_is_available(fold) ||
           error_transient(build->error,
                           "%s: cannot load the C.UTF-8 locale, which knows the case of letters; "
                           "install it, or set fold-case = ascii",
                           build->config->file);
}

static bool choose_match(const struct build *build, const char *implied, const struct match **match)
{
    const char *name = build->config->source.match;

    if (name != NULL && implied != NULL && strcmp(name, implied) != 0)
        return error_set(build->error, "%s: this file is for match = %s, and not %s; remove match",
                         build->config->file, implied, name);
    name = name != NULL ? name : implied;
    *match = name != NULL ? match_named(slice_of(name)) : &exact_match;
    return true;
}

/*
 * Rows are spilled for a table that is to be in memory too, if they might pass the memory limit
 * although the table will not.
 */
static bool choose_storage(const struct build *build, const struct match *match,
                           struct storage_options *storage)
{
    const struct table_config *config = build->config;
    bool is_limited = memory_limit() != 0 && match == &exact_match;

    *storage = (struct storage_options){
        .on_disk =
            config->storage != NULL ? option_is(config->storage, "disk") : build->was_on_disk,
        .packed =
            config->compress != NULL ? option_is(config->compress, "zstd") : build->was_packed,
    };
    storage->only_saved = build->place.purpose == LOAD_TO_SAVE && (storage->on_disk || is_limited);
    if (storage_needs_file(*storage) || (storage->packed && is_limited))
        storage->folder = build->place.folder;
    if (match != &exact_match && (storage->on_disk || storage->packed))
        return error_set(
            build->error, "%s: %s is for exact tables, and this one has match = %s; remove it",
            config->file, storage->on_disk ? "storage = disk" : "compress = zstd", match->name);
    if (storage->on_disk && storage->folder == NULL)
        return error_set(build->error,
                         "%s: storage = disk keeps the records in state-dir, and there is none; "
                         "start phfd with state-dir set",
                         config->file);
    return HAVE_ZSTD || !storage->packed ||
           error_set(build->error, "%s: " NO_ZSTD ", or remove compress", config->file);
}

static void offer_live_table(struct build *build, struct dictionary_options *options)
{
    if (build->live == NULL) {
        build->report.why_full = FIRST_LOAD;
    } else if (build->live->match != options->match) {
        build->report.why_full = OPTIONS_HAVE_CHANGED;
    } else if (!options->match->hashes) {
        build->report.why_full = "networks and ranges are always built whole";
    } else {
        options->build.live = build->live->table;
        options->build.report = &build->report;
    }
}

static unsigned set_rule(unsigned rules, unsigned rule, bool holds)
{
    return holds ? rules | rule : rules & ~rule;
}

static unsigned choose_rules(const struct table_config *config, const struct source_info *info,
                             const struct match *match)
{
    const char *delimiters = config->recipient_delimiter;
    unsigned rules = info->rules;

    if (config->source.subdomains != CHOICE_UNSET ||
        (match->has_exact_names && !info->snapshot_has_rows))
        rules = set_rule(rules, RULE_SUBDOMAINS, config->source.subdomains == CHOICE_YES);
    if (delimiters != NULL) {
        rules = set_rule(rules, RULE_NO_PLUS_EXTENSION, strchr(delimiters, '+') == NULL);
        rules = set_rule(rules, RULE_MINUS_EXTENSION, strchr(delimiters, '-') != NULL);
    }
    return rules;
}

/* The source's info has what the file suggests. The table's options override that. */
static bool begin(struct build *build, const struct engine *engine)
{
    const struct table_config *config = build->config;
    const struct source_info *info = source_info(build->source);
    struct dictionary_options options = {
        .build =
            {
                .engine = config->engine != NULL ? engine_named(slice_of(config->engine)) : engine,
                .duplicates =
                    (enum duplicates)word_number(info->snapshot ? NULL : config->source.duplicates,
                                                 duplicates_name, info->duplicates),
                .fold_case = fold_of(config, info->fold),
                .seed = random_seed(),
                .threads = cores_for_work(),
                .path = config->file,
                .progress = build->progress,
                .duplicate_advice = info->duplicate_advice,
            },
        .is_saved = info->snapshot,
        .integer_addresses = info->has_two_key_columns,
        .is_cidr_table = info->is_cidr_table,
    };

    if (!choose_match(build, info->match, &options.match) ||
        !choose_storage(build, options.match, &options.build.storage))
        return false;
    if (options.build.engine == NULL)
        options.build.engine = engine_at(0);
    options.rules = choose_rules(config, info, options.match);

    /* Which row a key needs cannot be told from its hash, so every shard holds them all. */
    if (options.match != &exact_match)
        build->shard = NULL;
    if (!check_fold(build, options.match->folds_unicode ? FOLD_UNICODE : options.build.fold_case))
        return false;
    offer_live_table(build, &options);
    return (build->builder = dictionary_builder_new(&options)) != NULL || out_of_memory(build);
}

static NO_INLINE bool act_on(struct build *build, enum verdict verdict, struct slice key,
                             uint64_t line)
{
    if (verdict == ROW_NO_MEMORY)
        return out_of_memory(build);
    if (verdict == ROW_FAILED)
        return false;
    if (verdict == ROW_BAD)
        return source_bad_row(build->source, key, line, build->error->text);

    unsigned *warnings = &build->warnings[verdict == ROW_IGNORED];
    if (*warnings < (verdict == ROW_IGNORED ? MAX_IGNORED_ROWS_SHOWN : 1)) {
        source_warn(build->source, line, build->error->text);
        ++*warnings;
    }
    return true;
}

static void show_row(struct build *build, const struct pair *pair)
{
    buf_printf(&build->first_rows, "%s -> %s\n", QUOTED(pair->key), QUOTED(pair->value));
    build->shown_rows++;
}

/* Whether the row is left out of a sample. Exceptions never are, so that each one is judged. */
static bool is_past_sample(struct build *build, const struct pair *pair, uint64_t line)
{
    build->is_sampled |=
        source_info(build->source)->rows > build->sample.rows && line > build->sample.line;
    return build->is_sampled && pair->key.data[0] != '!';
}

/* Building begins at the first row, because the lines before it may say how keys are matched. */
static bool add_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    struct build *build = context;

    if (UNLIKELY(build->builder == NULL) && !begin(build, NULL))
        return false;
    if (UNLIKELY(build->shown_rows < SHOWN_ROWS))
        show_row(build, pair);
    if (UNLIKELY(build->sample.rows != 0) && is_past_sample(build, pair, line)) {
        build->has_stopped = !build->sample.reads_on;
        return build->sample.reads_on;
    }
    if (build->shard != NULL && !shard_owns(build->shard, build->config->name, pair->key))
        return key_counter_add(&build->elsewhere, pair->key) || out_of_memory(build);

    enum verdict verdict = dictionary_add(build->builder, pair, line, error);
    return LIKELY(verdict == ROW_TAKEN) || act_on(build, verdict, pair->key, line);
}

/* A file that is being written fails in odd ways, so that error replaces any other. */
static struct dictionary *finish(struct build *build, bool read)
{
    if (!source_unchanged(build->source, build->error) || !(read || build->has_stopped) ||
        (build->builder == NULL && !begin(build, NULL)))
        return NULL;
    return dictionary_finish(build->builder, build->error);
}

static bool begin_from_snapshot(struct build *build, const struct engine *engine, enum fold fold)
{
    if (fold_of(build->config, fold) != fold)
        return error_set(build->error,
                         "%s: the snapshot's keys were %sfolded to lower case (fold-case = %s); "
                         "remove fold-case, or build it again from its source with that option",
                         build->config->file, fold != FOLD_NONE ? "" : "not ", fold_name(fold));
    source_info(build->source)->fold = fold;
    return begin(build, engine);
}

static bool add_table_rows(struct build *build, struct snapshot_reader *snapshot)
{
    struct table_info info = snapshot_info(snapshot);
    struct pair pair;

    build->is_rebuilt = true;
    buf_printf(&source_info(build->source)->layout, "its index rebuilt");
    if (!begin_from_snapshot(build,
                             info.engine != NULL ? engine_named(slice_of(info.engine)) : NULL,
                             info.fold_case))
        return false;
    while (snapshot_next(snapshot, &pair, build->error)) {
        if (pair.key.len == 0)
            return true;
        if (!add_row(build, &pair, ++source_info(build->source)->rows, build->error))
            return false;
    }
    return error_in_file(build->error, build->config->file);
}

static bool serves_as_it_is(const struct build *build, struct table_info info,
                            struct storage_options storage)
{
    const struct table_config *config = build->config;

    return info.engine != NULL && build->shard == NULL && fold_is_available(info.fold_case) &&
           fold_of(config, info.fold_case) == info.fold_case &&
           word_number(config->source.match, match_name, 0) == 0 &&
           (config->engine == NULL || strcmp(config->engine, info.engine) == 0) &&
           info.on_disk == storage.on_disk && info.packed == storage.packed;
}

static struct dictionary *take_table(struct build *build, struct snapshot_reader *snapshot,
                                     struct storage_options storage)
{
    bool is_ours = build->place.purpose == LOAD_SAVED_COPY && source_info(build->source)->seekable;
    struct table *table =
        snapshot_take(snapshot, storage, is_ours ? source_fd(build->source) : -1, build->error);

    if (table == NULL)
        (void)error_in_file(build->error, build->config->file);
    if (!source_unchanged(build->source, build->error) || table == NULL) {
        table_unref(table);
        return NULL;
    }
    source_info(build->source)->rows = table_info(table).keys;

    struct dictionary *dictionary = exact_dictionary(table);
    if (dictionary == NULL)
        out_of_memory(build);
    return dictionary;
}

static struct dictionary *load_table_snapshot(struct build *build,
                                              const struct snapshot_input *input)
{
    struct snapshot_reader *snapshot = snapshot_open(input, build->error);
    struct dictionary *dictionary = NULL;
    struct storage_options storage;

    build->report.why_full = build->live != NULL ? "a snapshot is read whole" : FIRST_LOAD;
    if (snapshot == NULL)
        return finish(build, error_in_file(build->error, build->config->file));

    struct table_info info = snapshot_info(snapshot);
    build->was_packed = info.packed && word_number(build->config->source.match, match_name, 0) == 0;
    build->was_on_disk = info.on_disk && build->place.purpose == LOAD_SAVED_COPY;
    if (choose_storage(build, &exact_match, &storage))
        dictionary = serves_as_it_is(build, info, storage)
                         ? take_table(build, snapshot, storage)
                         : finish(build, add_table_rows(build, snapshot));
    snapshot_close(snapshot);
    return dictionary;
}

static bool add_snapshot_rows(struct build *build, struct row_snapshot *snapshot)
{
    struct source_info *info = source_info(build->source);
    struct pair pair;

    if (!row_snapshot_open(snapshot, build->error))
        return error_in_file(build->error, build->config->file);
    info->match = snapshot->match->name;
    info->rules = snapshot->rules;
    if (!begin_from_snapshot(build, snapshot->engine,
                             snapshot->match->takes_fold_case ? snapshot->fold_case
                                                              : fold_of(build->config, FOLD_NONE)))
        return false;
    while (row_snapshot_next(snapshot, &pair, build->error)) {
        if (pair.key.len == 0)
            return true;
        if (build->progress->cancelled)
            return error_set(build->error, "%s: the load was cancelled", build->config->file);
        atomic_store_explicit(&build->progress->rows, ++info->rows, memory_order_relaxed);
        if (!add_row(build, &pair, info->rows, build->error))
            return false;
    }
    return error_in_file(build->error, build->config->file);
}

static bool read_at(void *source, uint64_t offset, void *out, size_t *len, struct error *error)
{
    return source_read_at(source, offset, out, len, error);
}

bool is_intact_snapshot(struct source *source, struct progress *progress)
{
    return source_info(source)->seekable &&
           snapshot_is_intact(&(struct snapshot_input){read_at, source, 1, progress, true});
}

struct dictionary *build_dictionary(struct build *build)
{
    const struct source_info *info = source_info(build->source);
    struct snapshot_input input = {read_at, build->source, info->seekable ? cores_for_work() : 1,
                                   build->progress, info->seekable};
    struct row_snapshot snapshot = {.input = &input};

    build->elsewhere.limit = build->config->min_keys;
    if (!info->snapshot)
        return finish(build, source_read(build->source, add_row, build, build->error));
    if (!info->snapshot_has_rows)
        return load_table_snapshot(build, &input);

    bool read = add_snapshot_rows(build, &snapshot);
    row_snapshot_close(&snapshot);
    return finish(build, read);
}

void build_free(struct build *build)
{
    key_counter_free(&build->elsewhere);
    buf_free(&build->first_rows);
    dictionary_builder_free(build->builder);
}
