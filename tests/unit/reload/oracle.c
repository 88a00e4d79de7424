#include "oracle.h"

#include <inttypes.h>

/* The oracle looks inside the machine for one thing only: which options a table is served with. */
#include "reload/machine/state.h"

#define PROMISE(oracle, condition, what) ((condition) ? (void)0 : broken(oracle, what))

static void broken(const struct oracle *oracle, const char *what)
{
    fail_msg("history %" PRIu64 ", after %" PRIu64 " ms: %s", oracle->seed,
             oracle->world.now / MILLISECOND, what);
}

static uint64_t version_of(const struct generation *generation)
{
    return generation != NULL ? generation->info.digest : 0;
}

static uint64_t latest_of(const struct history *history)
{
    return history->version != 0 ? history->version : history->unread;
}

static uint64_t earlier_of(const struct history *history)
{
    return history->previous != 0 ? history->previous : history->unread_previous;
}

/* Of a copy that was not read, only the number of keys is known. */
static bool is_unlike(const struct history *history, uint64_t after)
{
    uint64_t before = latest_of(history);
    uint64_t had = before != 0 ? version_keys(before) : 0;
    uint64_t removed = history->version != 0 ? version_difference(before, after).removed
                                             : had - MIN(had, version_keys(after));

    return (had >= 1000 && 2 * version_keys(after) < had) || 10 * removed > 9 * had;
}

static bool guards_refuse(const struct history *history, uint64_t after)
{
    return is_unlike(history, after) && !(history->served >> after & 1);
}

/*
 * Whether someone is waiting for a forced reload of the table that they asked for after that
 * moment.
 */
static bool is_forced(const struct world *world, unsigned table, uint64_t after)
{
    for (const struct request *request = world->requests;
         request < world->requests + world->request_count; request++) {
        const struct reload *reload = request->reload;

        if (reload->kind == KIND_RELOAD && reload->trigger != TRIGGER_START && !reload->dry_run &&
            request->sent_at > after && reload->force &&
            reload_covers(reload, slice_of(table_name(table))))
            return true;
    }
    return false;
}

static void check_swap(struct oracle *oracle, unsigned table, const struct generation *current)
{
    struct history *history = &oracle->tables[table];
    uint64_t version = version_of(current);

    PROMISE(oracle, version != 0, "a table lost its data");
    PROMISE(oracle, version <= VERSIONS, "half of a file is served");
    PROMISE(oracle, generation_read_at(current) > history->read_at, "older data replaced newer");
    PROMISE(oracle,
            !generation_was_guarded(current) || !guards_refuse(history, version) ||
                is_forced(&oracle->world, table, 0),
            "a version that the guards refuse is served");
    PROMISE(oracle,
            version != history->rejected || history->may_be_lifted ||
                is_forced(&oracle->world, table, history->rolled_back_at),
            "a rollback was undone");
    oracle->coverage.returns += generation_was_guarded(current) && is_unlike(history, version) &&
                                !is_forced(&oracle->world, table, 0);
    *history = (struct history){
        version, history->version, .read_at = generation_read_at(current),
        .served = history->served | 1U << version,
        .unread_previous = history->unread != version ? history->unread : history->unread_previous};
    oracle->coverage.swaps++;
    for (size_t i = 0; i < oracle->world.task_count; i++)
        oracle->coverage.passed_hangs += oracle->world.tasks[i].file.condition >= FILE_HUNG;
}

static void observe_table(struct oracle *oracle, struct table_status status, bool keeps_previous)
{
    unsigned table = table_number(status.record->name);
    struct history *history = &oracle->tables[table];
    uint64_t version = version_of(status.record->current);

    if (oracle->rollback != NULL && reload_covers(oracle->rollback, slice_of(table_name(table)))) {
        PROMISE(oracle, version == history->previous,
                "a rollback did not go back to the data before");
        *history = (struct history){
            version, .read_at = history->read_at, .rejected = history->version,
            .served = (history->served & ~(1U << history->version)) | 1U << version,
            .rolled_back_at = oracle->world.moment};
        oracle->rollback = NULL;
    } else if (version != history->version) {
        check_swap(oracle, table, status.record->current);
    } else if (version != 0 &&
               generation_read_at(status.record->current) > history->rolled_back_at) {
        history->rejected = 0; /* the file holds the good data again */
    }
    PROMISE(oracle,
            status.record->rolled_back == (history->rejected != 0) || history->may_be_lifted,
            "a rollback must show for as long as it is in force");
    if (!keeps_previous && version != 0)
        history->previous = history->unread_previous = 0;
    PROMISE(oracle, version_of(status.record->previous) == history->previous,
            "the wrong data is kept for rollback");
}

static bool is_configured(const struct oracle *oracle, unsigned file)
{
    return oracle->config.tables[file / 2].present && oracle->config.tables[file / 2].file == file;
}

static bool may_be_good(const struct fake_file *file)
{
    return file->condition != FILE_BROKEN && file->condition != FILE_MISSING;
}

static void observe_failures(struct oracle *oracle)
{
    struct findings failures = {0};

    machine_list_failures(oracle->world.machine, &failures);
    PROMISE(oracle, mentions(&failures, "typo") == oracle->config_failed,
            "a broken configuration must show until it is read again without fault");
    for (unsigned f = 0; f < FILES; f++) {
        bool shown = mentions(&failures, file_path(f));

        PROMISE(oracle,
                shown || !oracle->failure_shown[f] || oracle->may_recover[f] ||
                    !is_configured(oracle, f) || may_be_good(&oracle->world.files[f]),
                "a failure vanished while its cause lasts");
        if (shown && !oracle->failure_shown[f])
            oracle->may_recover[f] = false;
        oracle->failure_shown[f] = shown;
    }
    findings_free(&failures);
}

/* What the readers of publish-dir should get, by what the daemon's clients do. */
static struct readings served_to_all(const struct machine *machine)
{
    const struct table_config *layered = config_layered(machine->active->config, SLICE(LAYERED));
    struct readings readings = {.has_layers = layered != NULL &&
                                              machine_layered_token_file(machine, layered) == NULL};

    for (size_t i = 0; i < machine_table_count(machine); i++) {
        struct table_status status = machine_table(machine, i);
        unsigned table = table_number(status.record->name);

        readings.versions[table] =
            status.token_file == NULL ? version_of(status.record->current) : 0;
        readings.has_layers &= status.token_file == NULL || table >= COUNT_OF(readings.layers);
    }
    memcpy(readings.layers, readings.versions, sizeof readings.layers);
    return readings;
}

/* With `may_lack`, a reader may get an error in place of a table, but still no other data. */
static bool agree(const struct readings *published, const struct readings *served, bool may_lack)
{
    for (unsigned t = 0; t < TABLES; t++)
        if (published->versions[t] != served->versions[t] &&
            !(may_lack && published->versions[t] == 0))
            return false;
    return published->has_layers ? served->has_layers && memcmp(published->layers, served->layers,
                                                                sizeof served->layers) == 0
                                 : !served->has_layers || may_lack;
}

/* A table that is added by name brings its own section of the configuration, and no other. */
static void observe_addition(struct oracle *oracle)
{
    const struct feed *feed =
        plan_find(oracle->world.machine->wanted, slice_of(table_name(FOLDER_TABLE)));
    struct fake_table *known = &oracle->config.tables[FOLDER_TABLE];

    if (feed == NULL || !feed->is_added ||
        (known->present && known->file == file_number(feed->options->file) &&
         known->guarded == (feed->options->max_shrink < 100)))
        return;
    *known = (struct fake_table){true,
                                 file_number(feed->options->file),
                                 feed->options->max_shrink < 100,
                                 feed->options->keep_previous == CHOICE_YES,
                                 feed->options->optional == CHOICE_YES,
                                 feed->options->engine != 0,
                                 feed->options->read_token_file != NULL};
    oracle->config_read_at = ++oracle->world.moment;
    oracle->coverage.additions++;
}

static void observe_swap(struct oracle *oracle)
{
    const struct machine *machine = oracle->world.machine;
    bool listed[TABLES] = {0};

    for (size_t i = 0; i < machine_table_count(machine); i++) {
        struct table_status status = machine_table(machine, i);

        listed[table_number(status.record->name)] = true;
        observe_table(oracle, status,
                      machine->active->feeds[i]->options->keep_previous == CHOICE_YES);
    }
    for (unsigned t = 0; machine_is_ready(machine) && t < TABLES; t++)
        if (!listed[t])
            oracle->tables[t] = (struct history){0};
    observe_addition(oracle);
    observe_failures(oracle);
}

/*
 * After an answer of OK, every table that was asked for has been read since the request was sent.
 */
static void check_freshness(struct oracle *oracle, const struct request *request)
{
    const struct machine *machine = oracle->world.machine;

    for (size_t i = 0; i < machine_table_count(machine); i++) {
        const struct table_record *record = machine_table(machine, i).record;

        if (record->current != NULL && reload_covers(request->reload, slice_of(record->name)) &&
            oracle->tables[table_number(record->name)].rolled_back_at == 0)
            PROMISE(oracle, generation_read_at(record->current) > request->sent_at,
                    "a reload was answered with data from before it");
    }
}

static void check_every_failure_is_named(struct oracle *oracle, const struct request *request)
{
    const struct reload *outcome = reload_outcome(request->reload);

    if (!reload_is_full(outcome) || outcome->dry_run || oracle->config_failed ||
        oracle->cancelled_at > request->sent_at || oracle->config_read_at > request->sent_at)
        return;
    for (unsigned t = 0; t < TABLES; t++) {
        const struct fake_table *table = &oracle->config.tables[t];

        if (table->present && oracle->last_good_at[table->file] < request->sent_at &&
            outcome->failures.count > 0 && !mentions(&outcome->failures, "typo"))
            PROMISE(oracle, mentions(&outcome->failures, file_path(table->file)),
                    "a reload did not name every table that failed");
    }
}

/* If one table fails at the start, those that were saved together are all served as they were. */
static void check_start(struct oracle *oracle, const struct reload *reload)
{
    bool ready = machine_is_ready(oracle->world.machine);
    bool can_start = true;

    for (unsigned t = 0; t < TABLES; t++) {
        const struct fake_table *table = &oracle->started_with.tables[t];

        if (table->present && oracle->restored[t] != 0 && ready && !reload->ok &&
            strstr(reload->error.text, "publish-dir") == NULL)
            PROMISE(oracle, oracle->tables[t].version == oracle->restored[t],
                    "saved tables did not come back together");
        can_start &= !table->present || table->optional || oracle->restored[t] != 0 ||
                     !mentions(&reload->failures, file_path(table->file));
    }
    PROMISE(oracle, ready == can_start,
            "the daemon must start exactly if it has every table that it needs");
    oracle->coverage.stale_starts += ready && !reload->ok;
}

/* It holds for a reload that has failed too. Only a later change may still be on its way. */
static void check_published(struct oracle *oracle, const struct request *request)
{
    const struct reload *outcome = reload_outcome(request->reload);
    const struct world *world = &oracle->world;

    PROMISE(oracle, world->published_from > request->sent_at,
            "an answer came before its publication");
    PROMISE(oracle,
            strstr(outcome->error.text, "do not have it yet") == NULL || oracle->has_lacked_files,
            "a swap came before its files were written");
    for (size_t i = 0; i < outcome->change_count; i++) {
        const struct change *change = &outcome->changes[i];
        const struct feed *feed = plan_find(world->machine->active, slice_of(change->name));

        if (change->kind == CHANGE_SWAPPED && feed != NULL &&
            feed->slot->number == change->generation) {
            uint64_t published = world->folder.published.versions[table_number(change->name)];

            PROMISE(oracle, published == 0 || published == feed->slot->record.current->info.digest,
                    "readers of publish-dir have older data than was answered for");
        }
    }
    if (world->machine->publish.tried == world->machine->publish.version) {
        struct readings served = served_to_all(world->machine);

        PROMISE(oracle, agree(&world->folder.published, &served, oracle->has_lacked_files),
                "readers and the daemon disagree after an answer");
    }
}

static void observe_answer(struct oracle *oracle, const struct request *request, bool is_recorded)
{
    const struct reload *outcome = reload_outcome(request->reload);
    struct slice names = buf_slice(&outcome->names);

    oracle->coverage.merges += outcome != request->reload;
    oracle->coverage.refusals += strstr(outcome->error.text, "more than max-") != NULL;
    oracle->coverage.held_rollbacks += mentions(&outcome->warnings, "stays rolled back");
    oracle->coverage.writers += strstr(outcome->error.text, ": open") != NULL;
    if (oracle->world.has_publish_dir && is_recorded && !outcome->dry_run &&
        oracle->world.is_serving)
        check_published(oracle, request);
    if (outcome->trigger == TRIGGER_START)
        check_start(oracle, outcome);
    else if (outcome->kind == KIND_RELOAD && outcome->ok && !outcome->dry_run)
        check_freshness(oracle, request);
    else if (outcome->kind == KIND_RELOAD)
        check_every_failure_is_named(oracle, request);
    else if (outcome->kind == KIND_ROLLBACK && outcome->ok && oracle->world.has_state_dir &&
             outcome->warnings.count == 0 && oracle->tables[table_number(names.data)].rejected != 0)
        PROMISE(oracle, oracle->saved[table_number(names.data)].rolled_back_at >= request->sent_at,
                "a rollback was answered before it was saved, with no warning");
}

static void observe_action(struct world *world, const struct action *action)
{
    struct oracle *oracle = (struct oracle *)world;

    if (action->kind == ACTION_SWAP)
        observe_swap(oracle);
    if (action->kind == ACTION_ANSWER && action->reload->ok && action->reload->change_count > 0) {
        enum change_kind kind = action->reload->changes->kind;

        oracle->coverage.polls += action->reload->trigger == TRIGGER_POLL && kind == CHANGE_SWAPPED;
        oracle->coverage.finds +=
            world->has_folder && action->reload->trigger == TRIGGER_WATCH && kind == CHANGE_ADDED;
    }
    if (action->kind == ACTION_PUBLISH) {
        oracle->publishing = served_to_all(world->machine);
        oracle->is_excused = oracle->may_lack_files || oracle->has_lacked_files;
    }
    if (action->kind == ACTION_SAVE)
        memcpy(oracle->saving, oracle->tables, sizeof oracle->saving);
    for (size_t i = 0; action->kind == ACTION_ANSWER && i < world->request_count; i++)
        if (world->requests[i].reload->finished)
            observe_answer(oracle, &world->requests[i], action->worth_recording);
}

static void observe_settings(struct world *world, const struct settings_order *order)
{
    struct oracle *oracle = (struct oracle *)world;

    if (!order->read_config || order->dry_run)
        return;
    oracle->config_failed = world->config.broken;
    /* NOLINTNEXTLINE(*-memory-comparison,cert-*): the padding stays zero */
    if (world->config.broken || memcmp(&oracle->config, &world->config, sizeof oracle->config) == 0)
        return;
    for (unsigned t = 0; t < TABLES; t++)
        oracle->may_lack_files |=
            oracle->config.tables[t].has_token != world->config.tables[t].has_token;
    oracle->config = world->config;
    oracle->config_read_at = ++world->moment;
    memset(oracle->may_recover, true, sizeof oracle->may_recover);
}

static void observe_save(struct world *world)
{
    struct oracle *oracle = (struct oracle *)world;

    memcpy(oracle->saved, oracle->saving, sizeof oracle->saved);
    for (unsigned t = 0; t < TABLES; t++) {
        const struct history *known = &oracle->saved[t];
        const struct table_record *saved = &world->saved[t];

        PROMISE(oracle,
                version_of(record_latest(saved)) == latest_of(known) &&
                    version_of(record_earlier(saved)) == earlier_of(known),
                "a copy was forgotten although no newer one took its place");
        PROMISE(oracle, known->rejected == 0 || known->may_be_lifted || saved->rolled_back,
                "a rollback was forgotten");
        oracle->coverage.unread_saves += known->unread + known->unread_previous != 0;
    }
}

/* What was saved is known from now on, whether its copy could be read or not. */
static void observe_restore(struct world *world)
{
    struct oracle *oracle = (struct oracle *)world;

    for (unsigned t = 0; t < TABLES; t++) {
        struct history *history = &oracle->tables[t];
        uint64_t latest = latest_of(&oracle->saved[t]);
        uint64_t earlier = earlier_of(&oracle->saved[t]);
        bool has_latest = !(world->unread[t] >> latest & 1);
        bool has_earlier = has_latest && !(world->unread[t] >> earlier & 1);

        *history = oracle->saved[t];
        if (has_latest && !world->config.tables[t].keep_previous)
            earlier = 0;
        history->version = has_latest ? latest : 0;
        history->unread = has_latest ? 0 : latest;
        history->previous = has_earlier ? earlier : 0;
        history->unread_previous = has_earlier ? 0 : earlier;
        if (!world->config.tables[t].present)
            *history = (struct history){0};
        oracle->restored[t] = history->version;
    }
}

/* A rollback is in force until the daemon has read something else from the table's source. */
static void observe_load(struct world *world, unsigned table, uint64_t version)
{
    struct history *history = &((struct oracle *)world)->tables[table];

    if (version != history->rejected)
        history->may_be_lifted = true;
}

static void observe_staging(struct world *world, bool is_whole)
{
    struct oracle *oracle = (struct oracle *)world;

    oracle->coverage.failed_stagings += !is_whole;
    oracle->may_lack_files &= !is_whole || !machine_is_ready(world->machine);
}

static void observe_publication(struct world *world, bool is_whole)
{
    struct oracle *oracle = (struct oracle *)world;

    PROMISE(oracle, is_whole || oracle->is_excused, "a swap or a rollback has needed room");
    PROMISE(oracle, agree(&world->folder.published, &oracle->publishing, !is_whole),
            "what is published was not served");
    oracle->has_lacked_files = !is_whole;
    oracle->coverage.spares_used += world->folder.spares_used;
    world->folder.spares_used = 0;
}

void oracle_begin(struct oracle *oracle, uint64_t seed)
{
    struct coverage coverage = oracle->coverage;

    memset(oracle, 0, sizeof *oracle);
    oracle->coverage = coverage;
    oracle->seed = oracle->world.random = seed;
    oracle->world.now = SECOND;
    oracle->world.observer =
        (struct observer){observe_action,  observe_settings, observe_load,       observe_save,
                          observe_restore, observe_staging,  observe_publication};
    oracle->world.folder.room = PLENTY;
}

void oracle_look(struct oracle *oracle)
{
    struct world *world = &oracle->world;
    bool unread = false;

    for (unsigned f = 0; f < FILES; f++) {
        if (may_be_good(&world->files[f])) {
            oracle->last_good_at[f] = world->moment;
            oracle->may_recover[f] = true;
        }
    }
    if (world->machine == NULL)
        return;

    const struct run *run;
    LIST_EACH (run, &world->machine->runs, link)
        unread |= run->stage == RUN_NEEDS_SETTINGS;
    for (size_t i = 0; i < world->task_count; i++)
        unread &= world->tasks[i].action.kind != ACTION_READ_SETTINGS;
    PROMISE(oracle, !unread, "the tokens wait for something else to be read");
}

void oracle_start_daemon(struct oracle *oracle)
{
    memset(oracle->failure_shown, false, sizeof oracle->failure_shown);
    oracle->config = oracle->started_with = oracle->world.config;
    oracle->config_failed = false;
    oracle->may_lack_files = true;
    world_start(&oracle->world);
}

void oracle_roll_back(struct oracle *oracle, unsigned table)
{
    const struct machine *machine = oracle->world.machine;
    struct reload *reload = reload_new(KIND_ROLLBACK, TRIGGER_COMMAND);
    bool possible = oracle->tables[table].previous != 0;

    reload_add_name(reload, slice_of(table_name(table)));
    for (size_t i = 0; i < machine_table_count(machine); i++)
        if (table_number(machine_table(machine, i).record->name) == table)
            reload->generation = machine_table(machine, i).number;
    oracle->rollback = possible ? reload : NULL;
    oracle->coverage.rollbacks += possible;
    world_submit(&oracle->world, reload);
    PROMISE(oracle, oracle->rollback == NULL, "a rollback did not act at once");
}

static bool can_be_served(const struct oracle *oracle, unsigned file, bool guarded)
{
    const struct fake_file *fake = &oracle->world.files[file];

    return fake->condition == FILE_GOOD &&
           !(guarded && guards_refuse(&oracle->tables[file / 2], fake->version));
}

static void check_quiet_table(struct oracle *oracle, const struct table_config *options)
{
    unsigned file = file_number(options->file);
    const struct fake_file *fake = &oracle->world.files[file];
    const struct history *history = &oracle->tables[file / 2];
    const struct fake_table *wanted = &oracle->config.tables[file / 2];
    bool held = fake->condition == FILE_GOOD && fake->version == history->rejected;

    /* Other options may be waiting to be taken up, and the file may fail under those. */
    bool may_fail =
        wanted->file == file && oracle->world.machine->wanted != oracle->world.machine->active;

    if (can_be_served(oracle, file, options->max_shrink < 100)) {
        PROMISE(oracle, history->version == fake->version || held,
                "the newest good version is not served");
        PROMISE(oracle, !oracle->failure_shown[file] || may_fail || (held && history->version == 0),
                "a failure shows although its cause is gone");
    } else if (fake->condition != FILE_PIPE && !held) {
        PROMISE(oracle, oracle->failure_shown[file], "a failure does not show");
    }
}

void oracle_check_quiet(struct oracle *oracle)
{
    const struct machine *machine = oracle->world.machine;
    bool config_can_load = !oracle->config_failed && oracle->config.watch;
    struct readings served = served_to_all(machine);

    for (size_t i = 0; i < machine->active->count; i++)
        check_quiet_table(oracle, machine->active->feeds[i]->options);
    for (unsigned t = 0; t < TABLES; t++) {
        const struct fake_table *table = &oracle->config.tables[t];
        bool is_wanted = plan_find(machine->wanted, slice_of(table_name(t))) != NULL;

        if (oracle->world.has_folder && t == FOLDER_TABLE && oracle->config.watch)
            PROMISE(oracle, is_wanted || !oracle->world.config.tables[t].present,
                    "a file in a folder has not become a table");
        config_can_load &= !is_wanted || can_be_served(oracle, table->file, table->guarded);
        if (oracle->world.has_state_dir)
            PROMISE(oracle, latest_of(&oracle->saved[t]) == latest_of(&oracle->tables[t]),
                    "what is served has not been saved");
    }
    PROMISE(oracle,
            !oracle->world.has_publish_dir ||
                agree(&oracle->world.folder.published, &served, false),
            "what is served has not been published");
    PROMISE(oracle, !config_can_load || machine->active == machine->wanted,
            "a configuration that would load is not served");
}
