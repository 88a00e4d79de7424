#include "world.h"

#include "reload/machine/sources/sources.h"
#include "table/kinds/kinds.h"
#include "table/layout.h"

#define SCAN_INTERVAL (250 * MILLISECOND)

static char paths[FILES][3] = {"a0", "a1", "b0", "b1", "c0", "c1"};
static char other_engine[] = "fks";
static char token[] = "token";
static char members[] = "a,b";

const char *table_name(unsigned table)
{
    return (const char *[]){"a", "b", "c"}[table];
}

const char *file_path(unsigned file)
{
    return paths[file];
}

unsigned table_number(const char *name)
{
    return (unsigned)(name[0] - 'a');
}

unsigned file_number(const char *path)
{
    return 2 * table_number(path) + (unsigned)(path[1] - '0');
}

static uint64_t first_key(uint64_t version)
{
    return version == 5 ? 100000 : version % HALF_WRITTEN;
}

uint64_t version_keys(uint64_t version)
{
    if (version > HALF_WRITTEN)
        return 1500;
    return version == 4 ? 500 : version == 6 ? 9000 : 2000;
}

struct difference version_difference(uint64_t before, uint64_t after)
{
    uint64_t start = MAX(first_key(before), first_key(after));
    uint64_t end =
        MIN(first_key(before) + version_keys(before), first_key(after) + version_keys(after));
    uint64_t shared = end > start ? end - start : 0;

    return (struct difference){version_keys(after) - shared, version_keys(before) - shared, 0};
}

uint64_t generation_read_at(const struct generation *generation)
{
    return generation->file.checksum;
}

bool generation_was_guarded(const struct generation *generation)
{
    return generation->fingerprint;
}

static uint64_t draw(struct world *world, uint64_t bound)
{
    return random_below(&world->random, bound);
}

static uint64_t new_stamp(struct world *world)
{
    return ++world->moment + STAMP_BLOCKED;
}

void world_change_file(struct world *world, unsigned file, enum condition condition,
                       unsigned version, bool by_rename)
{
    struct fake_file *fake = &world->files[file];

    fake->condition = condition;
    fake->version = version;
    fake->inode += by_rename;
    fake->renamed = by_rename && condition != FILE_MISSING && condition != FILE_PIPE;
    fake->stamp = condition == FILE_MISSING ? STAMP_MISSING
                  : condition == FILE_PIPE  ? STAMP_PIPE
                                            : new_stamp(world);
    fake->pauses = world->sees_writers && draw(world, 2) == 0;
    fake->written_until = world->now + draw(world, fake->pauses ? 6000 : 3000) * MILLISECOND;
    if (world->has_folder && file == FOLDER_FILE)
        world->config.tables[FOLDER_TABLE].present = condition != FILE_MISSING;
}

static void set_options(const struct world *world, const struct fake_table *table,
                        struct table_config *options)
{
    options->file = paths[table->file];
    if (world->is_url[table->file]) {
        static char urls[FILES][32];

        snprintf(urls[table->file], sizeof *urls, "http://server/%s", options->file);
        options->source.url = urls[table->file];
    }
    options->refresh = 5;
    options->max_shrink = table->guarded ? 50 : 100;
    options->max_removed = table->guarded ? 90 : 100;
    options->keep_previous = table->keep_previous ? CHOICE_YES : CHOICE_NO;
    options->optional = table->optional ? CHOICE_YES : CHOICE_NO;
    options->engine = table->other_engine;
    options->read_token_file = table->has_token ? token : NULL;
}

static struct config *read_config(const struct world *world)
{
    const struct fake_config *fake = &world->config;
    struct error error;
    struct config *config = config_new(&error);

    config->server.watch = fake->watch ? CHOICE_YES : CHOICE_NO;
    config->server.publish_dir = world->has_publish_dir ? (char *)"published" : NULL;
    for (unsigned t = 0; t < TABLES; t++)
        if (fake->tables[t].present)
            set_options(world, &fake->tables[t],
                        config_add_table(config, slice_of(table_name(t)), &error));
    if (world->has_folder)
        set_options(world, &fake->tables[FOLDER_TABLE], config_add_folder(config, &error));
    if (fake->has_layers) {
        struct table_config *layered = config_add_table(config, SLICE(LAYERED), &error);

        layered->layers = members;
        layered->read_token_file =
            fake->tables[0].has_token || fake->tables[1].has_token ? token : NULL;
        config_make_layered(config, &error);
    }
    return config;
}

static void clear_records(struct table_record records[TABLES])
{
    for (unsigned t = 0; t < TABLES; t++) {
        record_free(&records[t]);
        records[t] = (struct table_record){0};
    }
}

/* As listing_look() and load_look() do. */
static struct observation look_at(const struct fake_file *file, bool needs_marker)
{
    struct observation observation = {file->stamp, file->renamed, file->volume, NO_PARTS,
                                      .has_log = false};

    if (file->parts == 0)
        return observation;
    observation.parts = file->marker != 0 ? PARTS_MARKED : PARTS_UNMARKED;
    if (file->marker != 0 ? file->has_newer_part : needs_marker)
        observation.stamp = STAMP_MISSING;
    return observation;
}

static void open_file(struct world *world, struct task *task)
{
    task->opened = true;
    task->opened_at = ++world->moment;
    task->file = world->files[file_number(task->action.load.table->file)];
    task->file.stamp = look_at(&task->file, task->action.load.has_had_marker).stamp;
}

static void start_task(struct world *world, const struct action *action)
{
    assert_true(world->task_count < MAX_TASKS);

    struct task *task = &world->tasks[world->task_count++];
    uint64_t longest = action->kind == ACTION_READ_SETTINGS ? 60 : draw(world, 3) == 0 ? 2500 : 150;
    *task = (struct task){*action, .ends_at = world->now + draw(world, longest) * MILLISECOND};
    if (action->kind == ACTION_LOAD) {
        config_ref(action->load.config);
        generation_ref(action->load.live);
        generation_ref(action->load.loaded);
        if (action->load.fetch)
            open_file(world, task); /* so that it comes before any load that starts after it */
    }
    if (action->kind == ACTION_STAGE || action->kind == ACTION_PUBLISH) {
        task->order = folder_take_order(action);
        task->opened_at = ++world->moment;
    }
    if (action->kind != ACTION_SAVE)
        return;
    for (size_t i = 0; i < machine_table_count(world->machine); i++) {
        const struct table_record *record = machine_table(world->machine, i).record;

        task->records[table_number(record->name)] = record_copy(record);
    }
}

static void drop_task(struct world *world, struct task *task)
{
    if (task->action.kind == ACTION_LOAD) {
        config_unref(task->action.load.config);
        generation_unref(task->action.load.live);
        generation_unref(task->action.load.loaded);
        members_unref(task->action.load.members);
    }
    clear_records(task->records);
    *task = world->tasks[--world->task_count];
}

static void forget_answered_requests(struct world *world)
{
    for (size_t i = world->request_count; i-- > 0;) {
        if (world->requests[i].reload->finished) {
            reload_unref(world->requests[i].reload);
            world->requests[i] = world->requests[--world->request_count];
        }
    }
}

static void take_actions(struct world *world)
{
    struct action action;
    bool failed_to_start = false;

    for (unsigned count = 0; machine_next(world->machine, &action); count++) {
        assert_true(count < 1000);
        if (action.kind == ACTION_ANSWER)
            reload_finish(action.reload);
        world->is_serving |= action.kind == ACTION_SWAP && machine_is_ready(world->machine);
        world->observer.action(world, &action);
        if (action.kind == ACTION_ANSWER) {
            failed_to_start |=
                action.reload->trigger == TRIGGER_START && !machine_is_ready(world->machine);
            world->started_early |= mentions(&action.reload->warnings, "slow to read");
            reload_unref(action.reload);
            forget_answered_requests(world);
        } else if (action.kind != ACTION_SWAP) {
            start_task(world, &action);
        }
    }
    if (failed_to_start)
        world_crash(world);
}

void world_submit(struct world *world, struct reload *reload)
{
    assert_true(world->request_count < MAX_REQUESTS);
    world->requests[world->request_count++] = (struct request){reload, ++world->moment};
    assert_true(machine_submit(world->machine, reload));
    take_actions(world);
}

static bool read_copy(void *context, struct generation *generation)
{
    struct world *world = context;
    unsigned table = table_number(generation->source);
    unsigned bit = 1U << generation->info.digest;

    if ((world->damaged[table] & bit) || (world->is_short_of_memory && draw(world, 2) == 0))
        world->unread[table] |= bit;
    return !(world->unread[table] & bit);
}

/* A manifest does not say whether the daemon that wrote it had read the copies. */
static struct table_record as_in_manifest(const struct table_record *record)
{
    struct table_record listed = *record;

    listed.unread_current = record_latest(record);
    listed.unread_previous = record_earlier(record);
    listed.current = listed.previous = NULL;
    return record_copy(&listed);
}

void world_start(struct world *world)
{
    if (world->config.broken)
        return;

    struct config *config = read_config(world);
    world->started_early = world->is_serving = false;
    world->machine = machine_new(config, world->has_state_dir, world->now);
    for (unsigned t = 0; t < TABLES; t++) {
        const struct table_config *options = config_table(config, slice_of(table_name(t)));
        struct table_record record = as_in_manifest(&world->saved[t]);

        world->unread[t] = 0;
        if (options != NULL && record.name[0] != '\0') {
            record_restore(&record, options, read_copy, world);
            machine_restored(world->machine, &record);
        }
        record_free(&record);
    }
    config_unref(config);
    world->observer.restored(world);
    world_submit(world, reload_new(KIND_RELOAD, TRIGGER_START));
}

/* Stopping is only the way to free the machine. Nobody hears its answers, and nothing is saved. */
void world_crash(struct world *world)
{
    struct action action;

    if (world->machine == NULL)
        return;
    machine_stop(world->machine);
    for (uint64_t hours = 1; machine_is_busy(world->machine); hours++) {
        assert_true(hours <= 2);
        machine_time_passed(world->machine, world->now + hours * 3600 * SECOND, false);
        while (machine_next(world->machine, &action)) {
            if (action.kind == ACTION_ANSWER) {
                reload_finish(action.reload);
                reload_unref(action.reload);
            }
        }
    }
    forget_answered_requests(world);
    assert_int_equal(world->request_count, 0);
    while (world->task_count > 0)
        drop_task(world, world->tasks);
    machine_free(world->machine);
    world->machine = NULL;
}

static void finish_settings(struct world *world, const struct task *task)
{
    static struct settings_result result;
    const struct settings_order *order = &task->action.settings;

    result.config = order->read_config && !world->config.broken ? read_config(world) : NULL;
    result.additions = order->adds != NULL && !world->config.broken ? read_config(world) : NULL;
    error_clear(&result.config_error);
    if ((order->read_config || order->adds != NULL) && world->config.broken)
        error_format(&result.config_error, "typo");
    world->observer.settings_read(world, order);
    machine_settings_read(world->machine, task->action.ticket, &result);
    config_unref(result.config);
    config_unref(result.additions);
}

static unsigned version_bit(const struct generation *generation)
{
    return generation != NULL ? 1U << generation->info.digest : 0;
}

static void finish_save(struct world *world, struct task *task)
{
    static const struct error none;
    static const struct error failure = {.text = "no space"};

    if (world->disk_full ||
        (!machine_wants(world->machine, task->action.ticket) && draw(world, 2) == 0)) {
        machine_save_finished(world->machine, &failure);
        return;
    }
    clear_records(world->saved);
    memcpy(world->saved, task->records, sizeof world->saved);

    /* A table that is in memory has been written if need be, so only unread copies stay damaged. */
    for (unsigned t = 0; t < TABLES; t++)
        world->damaged[t] &= version_bit(world->saved[t].unread_current) |
                             version_bit(world->saved[t].unread_previous);
    memset(task->records, 0, sizeof task->records);
    world->observer.saved(world);
    machine_save_finished(world->machine, &none);
}

/* A job that is no longer wanted may or may not notice that in time. */
static void finish_publication(struct world *world, const struct task *task)
{
    static const struct error none;
    static const struct error failure = {.text = "no room"};
    bool is_wanted = machine_wants(world->machine, task->action.ticket);
    bool is_whole = is_wanted || draw(world, 2) == 0;

    if (is_whole && task->action.kind == ACTION_STAGE) {
        is_whole = folder_prepare(&world->folder, &task->order);
        if (is_wanted)
            world->observer.staged(world, is_whole);
    } else if (is_whole) {
        is_whole = folder_switch(&world->folder, &task->order);
        world->published_from = task->opened_at;
        world->observer.published(world, is_whole);
    }
    machine_publish_finished(world->machine, task->action.ticket, is_whole ? &none : &failure);
}

static bool has_request_to_read(const struct world *world)
{
    for (size_t i = 0; i < world->request_count; i++)
        if (world->requests[i].reload->kind == KIND_RELOAD)
            return true;
    return false;
}

/*
 * A small file that is being written can be read between two writes, and then looks whole. Nothing
 * can save someone who starts or reloads at such a moment, so those loads always notice the writer.
 */
static uint64_t version_read(const struct world *world, const struct task *task)
{
    const struct fake_file *now = &world->files[file_number(task->action.load.table->file)];

    if (task->file.condition == FILE_BEING_WRITTEN)
        return has_request_to_read(world) ||
                       (world->started_early && task->action.load.stamp == STAMP_UNKNOWN)
                   ? 0
                   : task->file.version + HALF_WRITTEN;
    if (task->file.condition != FILE_GOOD || task->file.stamp == STAMP_MISSING ||
        (now->inode == task->file.inode && now->stamp != task->file.stamp))
        return 0;
    return task->file.version + (task->file.is_half ? HALF_WRITTEN : 0);
}

static struct generation *build(const struct task *task, uint64_t version)
{
    const struct load_order *order = &task->action.load;
    struct generation *generation = generation_new(
        order->table->file, &(struct file_reading){.columns = ""}, &(struct findings){0});

    if (order->loaded != NULL) {
        generation_share_table(generation, order->loaded);
        generation->file = order->loaded->file;
    } else {
        generation->table = table_new(&exact_match, 0);
        generation->info =
            (struct table_info){&exact_match, order->table->engine != 0 ? other_engine : NULL,
                                version_keys(version), .digest = version};
        generation->file.checksum =
            order->members != NULL ? order->members->summary.version.place : task->opened_at;
        generation->file.version.stamp = STAMP_HASH_BIT | version;
        generation->file.parts = task->file.parts;
        generation->file.marker = task->file.marker;
    }
    generation->fingerprint = order->table->max_shrink < 100;
    return generation;
}

/*
 * A body's stamp holds its version, which is 0 if it is broken, and its place holds when it was
 * fetched. Returns false if the server has what the live table was made from, and the load goes on.
 */
static bool finish_fetch(struct world *world, const struct task *task, struct load_result *result)
{
    const struct load_order *order = &task->action.load;
    const struct generation *live = order->live;
    bool is_good = task->file.condition == FILE_GOOD;

    result->version = (struct version){STAMP_HASH_BIT | (is_good ? task->file.version : 0),
                                       .place = task->opened_at};
    if (!is_good && task->file.condition != FILE_BROKEN) {
        result->version = (struct version){0};
        result->status = LOAD_FAILED;
        result->error.transient = true;
        snprintf(result->error.text, sizeof result->error.text, "%s: down", order->table->file);
    } else if (result->version.stamp == order->known.handled.stamp) {
        result->status = LOAD_KNOWN;
    } else if (order->known.handled.stamp == STAMP_UNKNOWN && live != NULL &&
               live->file.version.stamp == result->version.stamp && !order->known.is_forced) {
        result->stamp = result->version.stamp;
        return false;
    } else {
        result->status = LOAD_FETCHED;
        result->members = members_new(&result->error);
        result->members->summary.version = result->version;
    }
    result->stamp = result->version.stamp;
    machine_load_finished(world->machine, task->action.ticket, result);
    members_unref(result->members);
    result->members = NULL;
    return true;
}

static void finish_load(struct world *world, const struct task *task)
{
    static struct load_result result;
    const struct load_order *order = &task->action.load;
    uint64_t version = order->loaded != NULL ? order->loaded->info.digest
                       : order->members != NULL
                           ? order->members->summary.version.stamp & ~STAMP_HASH_BIT
                       : order->fetch ? task->file.version
                                      : version_read(world, task);

    result.stamp = task->file.stamp;
    result.volume = task->file.volume;
    result.has_marker = task->file.marker != 0;
    result.generation = NULL;
    if (order->fetch && finish_fetch(world, task, &result))
        return;
    if (order->loaded == NULL && order->stamp != STAMP_UNKNOWN &&
        order->stamp != task->file.stamp) {
        result.status = LOAD_UNSETTLED;
    } else if (order->loaded == NULL && order->table->source.url == NULL && world->sees_writers &&
               task->file.condition == FILE_BEING_WRITTEN && !order->ignores_writers) {
        result.status = LOAD_BEING_WRITTEN;
        result.error.transient = false;
        snprintf(result.error.text, sizeof result.error.text, "%s: open", order->table->file);
    } else if (version == 0) {
        result.status = LOAD_FAILED;
        result.error.transient = order->members == NULL && (task->file.condition == FILE_FLAKY ||
                                                            task->file.condition == FILE_HUNG);
        snprintf(result.error.text, sizeof result.error.text, "%s: failed", order->table->file);
    } else {
        result.status = LOAD_DONE;
        world->observer.loaded(world, table_number(order->table->name), version);
        result.generation = build(task, version);
        result.difference = order->live != NULL
                                ? version_difference(order->live->info.digest, version)
                                : (struct difference){.added = version_keys(version)};
        if (order->live != NULL && order->live->info.digest == version &&
            order->live->info.engine == result.generation->info.engine)
            generation_share_table(result.generation, order->live);
        if (order->publishes &&
            !folder_stage(&world->folder, table_number(order->table->name), result.generation)) {
            result.status = LOAD_FAILED;
            result.error.transient = true;
            snprintf(result.error.text, sizeof result.error.text, "%s: no room",
                     order->table->file);
        }
    }
    machine_load_finished(world->machine, task->action.ticket, &result);
    generation_unref(result.generation);
}

/* Returns whether the load is blocked on its file. */
static bool go_on_loading(struct world *world, struct task *task)
{
    const struct load_order *order = &task->action.load;
    const struct fake_file *file = &world->files[file_number(order->table->file)];
    bool first = !task->opened;

    if (first)
        open_file(world, task);

    bool blocked = order->loaded == NULL && order->members == NULL &&
                   (order->stamp == STAMP_UNKNOWN || order->stamp == task->file.stamp) &&
                   (task->file.condition == FILE_HUNG || task->file.condition == FILE_PIPE) &&
                   file->condition == task->file.condition;
    if (first || !blocked || (order->fetch && task->file.condition == FILE_PIPE))
        machine_load_progressed(world->machine, task->action.ticket,
                                order->table->source.url != NULL ? STAMP_UNKNOWN
                                                                 : task->file.stamp);
    return blocked;
}

static void run_tasks(struct world *world)
{
    for (size_t i = world->task_count; i-- > 0;) {
        struct task *task = &world->tasks[i];
        bool is_load = task->action.kind == ACTION_LOAD;

        if (is_load && !machine_wants(world->machine, task->action.ticket)) {
            drop_task(world, task);
            continue;
        }
        if ((is_load && go_on_loading(world, task)) || world->now < task->ends_at)
            continue;
        if (is_load)
            finish_load(world, task);
        else if (task->action.kind == ACTION_SAVE)
            finish_save(world, task);
        else if (task->action.kind != ACTION_READ_SETTINGS)
            finish_publication(world, task);
        else
            finish_settings(world, task);
        drop_task(world, task);
    }
}

static void run_writers(struct world *world)
{
    for (struct fake_file *file = world->files; file < world->files + FILES; file++) {
        if (file->condition != FILE_BEING_WRITTEN)
            continue;
        if (!file->pauses || world->now >= file->written_until)
            file->stamp = new_stamp(world);
        if (world->now >= file->written_until)
            file->condition = FILE_GOOD;
    }
}

static void list_folder(struct world *world)
{
    static const struct error none;
    static struct config found;
    struct table_config table = *machine_folders(world->machine)->folders;

    snprintf(table.name, sizeof table.name, "%s", table_name(FOLDER_TABLE));
    found.tables = &table;
    found.table_count = world->files[FOLDER_FILE].condition != FILE_MISSING;
    machine_folders_listed(world->machine, &found, &none);
    found.tables = NULL;
}

static void scan(struct world *world)
{
    if (world->now < world->next_scan || !machine_is_watching(world->machine))
        return;
    world->next_scan = world->now + SCAN_INTERVAL;

    uint64_t serial = machine_sources_serial(world->machine);
    if (world->has_folder)
        list_folder(world);
    for (size_t i = 0; serial == machine_sources_serial(world->machine) &&
                       i < machine_source_count(world->machine);
         i++) {
        const struct table_config *table = machine_source(world->machine, i).table;
        const struct fake_file *file =
            table != NULL ? &world->files[file_number(table->file)] : NULL;

        if (file != NULL)
            machine_file_seen(world->machine, i, look_at(file, false));
    }
}

void world_pass(struct world *world, uint64_t time)
{
    world->now += time;

    /* A writer that is slower than this may still be at work without having changed the stamp. */
    if (time >= SCAN_INTERVAL || world->now / SCAN_INTERVAL != (world->now - time) / SCAN_INTERVAL)
        run_writers(world);
    if (world->machine == NULL)
        return;
    machine_time_passed(world->machine, world->now, false);
    run_tasks(world);
    scan(world);
    take_actions(world);
}

void world_free(struct world *world)
{
    world_crash(world);
    clear_records(world->saved);
}
