#include "reload/build.h"

#include "base/random.h"
#include "base/threads/threads.h"
#include "builder/counters.h"
#include "builder/snapshot/read.h"
#include "table/engines/engines.h"

#define FIRST_LOAD "the table had no data yet"
#define MAX_IGNORED_ROWS_SHOWN 5

struct build {
    struct load_input input;
    struct source *source;
    struct progress *progress;
    struct loaded *loaded;
    struct error *error;

    struct builder *builder;
    struct key_counter elsewhere;
    unsigned shown_rows;
    unsigned warnings[2]; /* how many were about doubtful rows, and about ignored ones */
    bool has_stopped;
};

static bool out_of_memory(const struct build *build)
{
    return error_no_memory_for(build->error, build->input.config->file);
}

static bool check_fold(const struct build *build, const struct match *match, enum fold fold)
{
    const struct table_info *saved = &source_info(build->source)->saved;

    if (saved->match != NULL && match->takes_fold_case && fold != saved->fold_case)
        return error_set(build->error,
                         "%s: the snapshot's keys were %sfolded to lower case (fold-case = %s); "
                         "remove fold-case, or build it again from its source with that option",
                         build->input.config->file, saved->fold_case != FOLD_NONE ? "" : "not ",
                         fold_name(saved->fold_case));
    return fold == FOLD_NONE || build->input.shard == NULL ||
           error_set(build->error,
                     "%s: fold-case cannot go with shards, as a key is routed in the "
                     "case that it is asked in; set fold-case = no",
                     build->input.config->file);
}

static bool choose_match(const struct build *build, const struct match *implied,
                         const struct match **match)
{
    const struct match *named = options_match(&build->input.config->source);

    if (named != NULL && implied != NULL && named != implied)
        return error_set(build->error, "%s: this file is for match = %s, and not %s; remove match",
                         build->input.config->file, implied->name, named->name);
    *match = named != NULL ? named : implied != NULL ? implied : &exact_match;
    return true;
}

struct storage_options choose_storage(const struct load_input *input, struct storage_options saved)
{
    bool stays_on_disk = saved.on_disk && input->place.purpose == LOAD_SAVED_COPY;
    bool is_compared = input->place.purpose == LOAD_TO_COMPARE;

    return (struct storage_options){
        .on_disk = choice_or(input->config->on_disk, stays_on_disk),
        .packed = !is_compared && choice_or(input->config->packed, saved.packed),
        .only_compared = is_compared && input->config->on_disk == CHOICE_UNSET,
        .folder = input->place.folder};
}

static unsigned set_rule(unsigned rules, unsigned rule, bool holds)
{
    return holds ? rules | rule : rules & ~rule;
}

static unsigned choose_rules(const struct table_config *config, const struct source_info *info,
                             const struct match *match)
{
    unsigned delimiters = config->recipient_delimiter;
    unsigned rules = info->rules;

    if (config->source.subdomains != CHOICE_UNSET ||
        (match->has_exact_names && info->saved.match != match))
        rules = set_rule(rules, RULE_SUBDOMAINS, config->source.subdomains == CHOICE_YES);
    if (delimiters != DELIMITERS_UNSET) {
        rules = set_rule(rules, RULE_NO_PLUS_EXTENSION,
                         delimiters == DELIMITERS_MINUS || delimiters == DELIMITERS_NONE);
        rules = set_rule(rules, RULE_MINUS_EXTENSION,
                         delimiters == DELIMITERS_MINUS || delimiters == DELIMITERS_BOTH);
    }
    return rules;
}

static struct label choose_label(const struct load_input *input, struct label saved)
{
    if (input->place.purpose != LOAD_TO_SAVE || (input->label == NULL && saved.built_at != 0))
        return saved;

    struct label label = {.built_at = time(NULL)};
    snprintf(label.text, sizeof label.text, "%s", input->label != NULL ? input->label : "");
    return label;
}

/* The source's info has what the file suggests. The table's options override that. */
static bool choose_options(struct build *build, struct build_options *options)
{
    const struct table_config *config = build->input.config;
    const struct source_info *info = source_info(build->source);
    bool is_saved = info->saved.match != NULL;

    *options = (struct build_options){
        .keys = {.fold_case = (enum fold)word_or(config->fold_case, info->fold),
                 .integer_addresses = info->has_two_key_columns,
                 .is_cidr_table = info->is_cidr_table,
                 .is_saved = is_saved},
        .engine = config->engine == 0 && info->saved.engine != NULL
                      ? engine_named(slice_of(info->saved.engine))
                      : engine_at(word_or(config->engine, 0)),
        .duplicates =
            (enum duplicates)word_or(is_saved ? 0 : config->source.duplicates, info->duplicates),
        .value_name =
            *info->reading.value_name != '\0' ? info->reading.value_name : build->input.value_name,
        .label = choose_label(&build->input, info->label),
        .seed = random_seed(),
        .threads = cores_for_work(),
        .path = source_path(build->source),
        .origins = source_origins(build->source),
        .progress = build->progress,
        .duplicate_advice = info->duplicate_advice,
        .live = build->input.live,
        .report = &build->loaded->report,
    };
    if (!choose_match(build, info->match, &options->match))
        return false;
    options->keys.rules = choose_rules(config, info, options->match);
    options->storage = choose_storage(&build->input, storage_like(&info->saved, options->match));

    if (!match_can_be_sharded(options->match))
        build->input.shard = NULL;
    if (options->live == NULL) {
        build->loaded->report.why_full = FIRST_LOAD;
    } else if (strcmp(table_info(options->live).label->text, options->label.text) != 0) {
        options->live = NULL; /* the builder might give that table back, with its old label */
        build->loaded->report.why_full = "its label has changed";
    }
    return build_options_settle(options, build->input.place.purpose == LOAD_TO_SAVE,
                                build->error) &&
           check_fold(build, options->match, options->keys.fold_case);
}

static bool begin(struct build *build)
{
    struct build_options options;

    return choose_options(build, &options) &&
           ((build->builder = builder_new(&options)) != NULL || out_of_memory(build));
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
    buf_printf(&build->loaded->first_rows, "%s -> %s\n", QUOTED(pair->key), QUOTED(pair->value));
    build->shown_rows++;
}

/* Whether the row is left out of a sample. Exceptions never are, so that each one is judged. */
static bool is_past_sample(struct build *build, const struct pair *pair, uint64_t line)
{
    build->loaded->is_sampled |= source_info(build->source)->rows > build->input.sample.rows &&
                                 line > build->input.sample.line;
    return build->loaded->is_sampled && pair->key.data[0] != '!';
}

/* Building begins at the first row, because the lines before it may say how keys are matched. */
static bool add_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    struct build *build = context;

    if (UNLIKELY(build->builder == NULL) && !begin(build))
        return false;
    if (UNLIKELY(build->shown_rows < SHOWN_ROWS))
        show_row(build, pair);
    if (UNLIKELY(build->input.sample.rows != 0) && is_past_sample(build, pair, line)) {
        build->has_stopped = !build->input.sample.reads_on;
        return build->input.sample.reads_on;
    }
    if (build->input.shard != NULL &&
        !shard_owns(build->input.shard, build->input.config->name, pair->key))
        return key_counter_add(&build->elsewhere, pair->key) || out_of_memory(build);

    enum verdict verdict = builder_add(build->builder, pair, line, error);
    return LIKELY(verdict == ROW_TAKEN) || act_on(build, verdict, pair->key, line);
}

/* A file that is being written fails in odd ways, so that error replaces any other. */
static struct table *finish(struct build *build, bool read)
{
    if (!source_unchanged(build->source, build->error) || !(read || build->has_stopped) ||
        (build->builder == NULL && !begin(build)))
        return NULL;
    return builder_finish(build->builder, build->error);
}

static bool read_at(void *source, uint64_t offset, void *out, size_t *len, struct error *error)
{
    return source_read_at(source, offset, out, len, error);
}

bool is_intact_snapshot(struct source *source, struct progress *progress)
{
    struct snapshot_input input = {read_at, source, source_info(source)->seekable, -1};
    struct snapshot snapshot;
    bool intact = source_open_snapshot(source, &snapshot) && snapshot.table != NULL &&
                  snapshot_is_intact(&snapshot, &input, progress);

    table_unref(snapshot.table);
    return intact;
}

static struct table *take_snapshot(struct build *build, const struct snapshot *snapshot,
                                   const struct build_options *options)
{
    struct source_info *info = source_info(build->source);
    bool is_ours = build->input.place.purpose == LOAD_SAVED_COPY && info->seekable;
    struct snapshot_input input = {read_at, build->source, info->seekable,
                                   is_ours ? source_fd(build->source) : -1};
    bool loaded = snapshot_load(snapshot, &input, options, build->error) ||
                  error_in_file(build->error, build->input.config->file);

    if (build->input.live != NULL)
        build->loaded->report.why_full = "a snapshot is read whole";
    snapshot->table->label = options->label;
    info->rows = snapshot->table->keys;
    return source_unchanged(build->source, build->error) && loaded ? table_ref(snapshot->table)
                                                                   : NULL;
}

void build_table(struct load_input input, struct source *source, struct progress *progress,
                 struct loaded *loaded, struct error *error)
{
    struct build build = {input,  source, progress,
                          loaded, error,  .elsewhere.limit = input.config->min_keys};
    struct build_options options;
    struct snapshot snapshot;

    if (!source_open_snapshot(source, &snapshot) ||
        (snapshot.table != NULL && !choose_options(&build, &options))) {
        finish(&build, false);
    } else if (snapshot.table != NULL && build.input.shard == NULL &&
               snapshot_suits(&snapshot, &options)) {
        loaded->table = take_snapshot(&build, &snapshot, &options);
    } else {
        loaded->table = finish(&build, source_read(source, add_row, &build, error));
        loaded->is_rebuilt = source_info(source)->saved.match != NULL;
    }
    loaded->keys_elsewhere = build.elsewhere.count;
    table_unref(snapshot.table);
    key_counter_free(&build.elsewhere);
    builder_free(build.builder);
}
