/*
 * Random histories of everything that can happen to a daemon's files, played against the real state
 * machine. PHFD_HISTORIES sets how many, and PHFD_FIRST_HISTORY the number of the first.
 */
#include "oracle.h"

#include <inttypes.h>

#define DEFAULT_HISTORIES 10000
#define EVENTS_PER_HISTORY 30

static struct oracle oracle;
static struct world *const world = &oracle.world;

static unsigned draw(unsigned bound)
{
    return (unsigned)random_below(&world->random, bound);
}

static void pass(uint64_t time, uint64_t step)
{
    for (uint64_t passed = 0; passed < time; passed += step) {
        world_pass(world, step);
        oracle_look(&oracle);
    }
}

static bool is_ready(void)
{
    return world->machine != NULL && world->is_serving;
}

/* It is mostly a file that the configuration names. */
static unsigned draw_file(void)
{
    return draw(6) == 0 ? draw(FILES) : world->config.tables[draw(TABLES)].file;
}

static void publish(void)
{
    world_change_file(world, draw_file(), FILE_GOOD, 1 + draw(VERSIONS), true);
}

static void write_in_place(void)
{
    world_change_file(world, draw_file(), FILE_BEING_WRITTEN, 1 + draw(VERSIONS), false);
}

static void touch(void)
{
    unsigned file = draw_file();

    if (world->files[file].condition == FILE_GOOD)
        world_change_file(world, file, FILE_GOOD, world->files[file].version, false);
}

static void break_file(void)
{
    enum condition condition = FILE_BROKEN + draw(FILE_PIPE - FILE_BROKEN + 1);

    world_change_file(world, draw_file(), condition, 1 + draw(VERSIONS), true);
}

static void recover(struct fake_file *file)
{
    if (file->condition == FILE_FLAKY || file->condition == FILE_HUNG)
        file->condition = FILE_GOOD;
}

static void recover_a_file(void)
{
    recover(&world->files[draw_file()]);
}

static void submit(enum reload_kind kind, enum trigger trigger, unsigned tables)
{
    struct reload *reload = reload_new(kind, trigger);

    for (unsigned t = 0; t < TABLES; t++)
        if (tables >> t & 1)
            reload_add_name(reload, slice_of(table_name(t)));
    if (kind == KIND_RELOAD && trigger == TRIGGER_COMMAND) {
        reload->dry_run = draw(8) == 0;
        reload->force = draw(8) == 0;
    }
    world_submit(world, reload);
}

static void send_signal(void)
{
    if (world->machine != NULL)
        submit(KIND_RELOAD, TRIGGER_SIGNAL, 0);
}

static void send_reload(void)
{
    if (is_ready())
        submit(KIND_RELOAD, TRIGGER_COMMAND, draw(2) == 0 ? 0 : draw(1U << TABLES));
}

static void send_rollback(void)
{
    if (is_ready())
        oracle_roll_back(&oracle, draw(TABLES));
}

static void send_cancel(void)
{
    if (world->machine == NULL)
        return;
    oracle.cancelled_at = ++world->moment;
    for (size_t i = 0; i < world->task_count; i++)
        if (world->tasks[i].action.kind == ACTION_LOAD)
            oracle.cancelled[file_number(world->tasks[i].action.load.table->file)] = true;
    submit(KIND_CANCEL, TRIGGER_COMMAND, 0);
}

static void edit_config(void)
{
    struct fake_config *config = &world->config;
    struct fake_table *table = &config->tables[draw(TABLES)];
    bool *flags[] = {&config->broken,
                     &config->watch,
                     &table->guarded,
                     &table->keep_previous,
                     &table->optional,
                     &table->other_engine,
                     &config->tables[2].present,
                     &config->has_layers,
                     &table->has_token};
    unsigned choice = draw(COUNT_OF(flags) + 3);

    config->broken = false;
    if (choice < COUNT_OF(flags))
        *flags[choice] = !*flags[choice];
    else
        table->file ^= 1;
    if (world->has_folder) {
        config->tables[FOLDER_TABLE].file = FOLDER_FILE;
        config->tables[FOLDER_TABLE].present = world->files[FOLDER_FILE].condition != FILE_MISSING;
    }
    if (draw(4) > 0)
        send_signal();
}

/* Nobody reloads the whole configuration, so the table comes only by its name. */
static void add_by_name(void)
{
    world->config.tables[FOLDER_TABLE].present |= !world->has_folder;
    if (is_ready())
        submit(KIND_RELOAD, TRIGGER_COMMAND, 1U << FOLDER_TABLE | draw(1U << TABLES));
}

static void fill_or_free_the_disk(void)
{
    world->disk_full = !world->disk_full;
    world->folder.room = world->disk_full ? draw(6) : PLENTY;
}

static void restart(void)
{
    world_crash(world);
    world->is_short_of_memory = draw(4) == 0;
    if (draw(3) == 0)
        folder_empty(&world->folder);
    oracle_start_daemon(&oracle);
}

/* The damage shows at the next start. */
static void damage_a_copy(void)
{
    unsigned table = draw(TABLES);
    const struct table_record *saved = &world->saved[table];
    const struct generation *copy = draw(3) > 0 ? record_latest(saved) : record_earlier(saved);

    if (copy != NULL)
        world->damaged[table] |= 1U << copy->info.digest;
    if (draw(2) == 0)
        restart();
}

static void wait_out_timeouts(void)
{
    pass(301 * SECOND, 301 * SECOND);
}

static void set_the_scene(void)
{
    world->has_state_dir = draw(3) > 0;
    world->config.watch = draw(4) > 0;
    world->has_folder = draw(3) == 0;
    world->has_publish_dir = draw(2) == 0;
    world->config.has_layers = draw(4) > 0;
    world->sees_writers = draw(2) == 0;

    bool has_urls = draw(2) == 0;
    for (unsigned f = 0; f < FILES; f++) {
        world->is_url[f] = has_urls && draw(2) == 0 && !(world->has_folder && f == FOLDER_FILE);
        world_change_file(world, f, FILE_GOOD, 1 + draw(3), true);
    }
    for (unsigned t = 0; t < TABLES; t++)
        world->config.tables[t] =
            (struct fake_table){true, 2 * t, draw(4) > 0, draw(4) > 0, draw(4) == 0, false, false};
    world->config.tables[FOLDER_TABLE].present = world->has_folder || draw(3) > 0;
    if (world->has_folder && draw(2) == 0)
        world_change_file(world, FOLDER_FILE, FILE_MISSING, 0, true);
    oracle_start_daemon(&oracle);
}

static void play_an_event(void)
{
    static void (*const events[])(void) = {
        publish,        publish,
        publish,        publish,
        publish,        write_in_place,
        write_in_place, touch,
        break_file,     break_file,
        recover_a_file, send_signal,
        send_reload,    send_reload,
        send_reload,    send_rollback,
        send_rollback,  send_rollback,
        send_cancel,    edit_config,
        edit_config,    fill_or_free_the_disk,
        restart,        wait_out_timeouts,
        restart,        damage_a_copy,
        add_by_name,    fill_or_free_the_disk,
    };

    if (world->machine == NULL && draw(2) == 0)
        restart();
    events[draw(COUNT_OF(events))]();
    oracle_look(&oracle);
    if (draw(3) > 0)
        pass(draw(draw(3) == 0 ? 2500 : 400) * MILLISECOND, 100 * MILLISECOND);
}

/*
 * Without `watch`, someone has to ask. They ask for each table alone, so none holds back another.
 */
static void let_things_settle(void)
{
    world->disk_full = false;
    world->folder.room = PLENTY;
    for (unsigned f = 0; f < FILES; f++) {
        struct fake_file *file = &world->files[f];

        if (file->condition == FILE_FLAKY || draw(2) == 0)
            recover(file);
        if (oracle.cancelled[f] && file->condition == FILE_GOOD) /* `watch` respects a cancel */
            world_change_file(world, f, FILE_GOOD, file->version, false);
    }
    for (int round = 0; round < 4; round++) {
        wait_out_timeouts();
        for (unsigned t = 0; round >= 2 && is_ready() && !oracle.config.watch && t < TABLES; t++) {
            struct reload *reload = reload_new(KIND_RELOAD, TRIGGER_COMMAND);

            reload_add_name(reload, slice_of(table_name(t)));
            world_submit(world, reload);
        }
        pass(30 * SECOND, SECOND);
    }
}

static uint64_t number_from_environment(const char *name, uint64_t otherwise)
{
    const char *text = getenv(name);

    return text != NULL ? strtoull(text, NULL, 10) : otherwise;
}

TEST(the_state_machine_keeps_its_promises_through_random_histories)
{
    uint64_t first = number_from_environment("PHFD_FIRST_HISTORY", 0);
    uint64_t count = number_from_environment("PHFD_HISTORIES", DEFAULT_HISTORIES);
    const struct coverage *seen = &oracle.coverage;

    for (uint64_t seed = first; seed < first + count; seed++) {
        oracle_begin(&oracle, seed);
        set_the_scene();
        for (int i = 0; i < EVENTS_PER_HISTORY; i++)
            play_an_event();
        let_things_settle();
        if (is_ready())
            oracle_check_quiet(&oracle);
        world_free(world);
    }

    const struct {
        uint64_t times;
        const char *what;
    } cases[] = {
        {seen->swaps, "swaps"},
        {seen->passed_hangs, "swaps past a hung load"},
        {seen->rollbacks, "rollbacks"},
        {seen->held_rollbacks, "reloads through which a rollback has held"},
        {seen->merges, "merged requests"},
        {seen->refusals, "refusals by a guard"},
        {seen->returns, "returns to earlier data past a guard"},
        {seen->writers, "reloads that gave up on a writer"},
        {seen->stale_starts, "starts from a stale copy"},
        {seen->polls, "swaps by a poll"},
        {seen->finds, "tables found in a folder"},
        {seen->additions, "tables added by name"},
        {seen->unread_saves, "saves of an unread copy"},
        {seen->failed_stagings, "stagings without room"},
        {seen->spares_used, "publications by a spare file"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        print_message("%" PRIu64 " %s\n", cases[i].times, cases[i].what);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_true(cases[i].times >= count / 500);
}

/*
 * Every file gets a new inode, and none is seen to be renamed. One may be broken, or be left out.
 */
static void update_volume(unsigned version)
{
    unsigned broken = draw(4 * TABLES);
    bool has_last = world->files[FOLDER_FILE].condition != FILE_MISSING || draw(3) == 0;
    struct volume volume = {1, ++world->moment};

    for (unsigned t = 0; t < (has_last ? TABLES : FOLDER_TABLE); t++) {
        unsigned file = 2 * t;

        world_change_file(world, file, t == broken ? FILE_BROKEN : FILE_GOOD, version, true);
        world->files[file].renamed = false;
        world->files[file].volume = volume;
    }
}

static void assert_one_version(void)
{
    for (unsigned t = 1; t < TABLES; t++)
        if (oracle.tables[t].version != 0 && oracle.tables[t].version != oracle.tables[0].version)
            fail_msg("history %" PRIu64 ": a volume was served in two versions", oracle.seed);
}

TEST(the_state_machine_swaps_the_files_of_a_volume_together)
{
    uint64_t swaps = oracle.coverage.swaps;

    for (uint64_t seed = 0; seed < 2000; seed++) {
        oracle_begin(&oracle, seed);
        world->has_folder = world->config.watch = true;
        for (unsigned t = 0; t < TABLES; t++) {
            world->config.tables[t] = (struct fake_table){.present = true, .file = 2 * t};
            world_change_file(world, 2 * t, t == FOLDER_TABLE ? FILE_MISSING : FILE_GOOD, 1, true);
            world->files[(size_t)2 * t].volume.id = t != FOLDER_TABLE;
        }
        oracle_start_daemon(&oracle);
        pass(10 * SECOND, SECOND);
        for (unsigned step = 0; step < 300; step++) {
            if (draw(25) == 0)
                update_volume(1 + draw(VERSIONS));
            if (draw(100) == 0)
                send_signal();
            pass(100 * MILLISECOND, 100 * MILLISECOND);
            assert_one_version();
        }
        world_free(world);
    }
    assert_true(oracle.coverage.swaps - swaps > 10000);
}

/* Takes one step of the job that writes the first table's parts. Any pause may follow it. */
static void run_job(unsigned *newest)
{
    struct fake_file *folder = &world->files[0];

    if (!folder->is_half) {
        /* Parts that go under a marker can be missed only by a daemon that has loaded them all. */
        bool is_known = is_ready() && oracle.tables[0].version == *newest &&
                        oracle.tables[0].read_at > folder->marker &&
                        (!world->has_state_dir || machine_save_status(world->machine).saved);

        folder->is_half = true;
        if (is_known && draw(2) == 0)
            folder->parts--;
        else if (draw(2) == 0)
            folder->has_newer_part = true;
        else
            folder->marker = 0;
    } else if (draw(3) == 0) {
        folder->is_half = folder->has_newer_part = false;
        folder->parts = 2 + draw(5);
        folder->marker = ++world->moment;
        *newest = 1 + (*newest + draw(2)) % 3;
    } else {
        folder->marker = draw(2) == 0 ? 0 : folder->marker;
        folder->has_newer_part = true;
        folder->parts = 1 + draw(6);
    }
    world_change_file(world, 0, FILE_GOOD, *newest, false);
}

/* The oracle fails a history in which half of a job is served. */
TEST(the_state_machine_serves_only_whole_jobs_of_parts)
{
    uint64_t swaps = oracle.coverage.swaps;

    for (uint64_t seed = 0; seed < 2000; seed++) {
        unsigned newest = 1;

        oracle_begin(&oracle, seed);
        world->config.watch = true;
        world->has_state_dir = draw(2) == 0;
        world->config.tables[0] = (struct fake_table){.present = true, .keep_previous = true};
        world->files[0] = (struct fake_file){.parts = 3, .marker = ++world->moment};
        world_change_file(world, 0, FILE_GOOD, newest, false);
        oracle_start_daemon(&oracle);
        pass(10 * SECOND, SECOND);
        for (int i = 0; i < EVENTS_PER_HISTORY || world->files[0].is_half; i++) {
            unsigned event = draw(8);

            if (event == 0)
                send_signal();
            else if (event == 1 && world->has_state_dir)
                restart();
            else if (event == 2 && is_ready() && i < EVENTS_PER_HISTORY / 2)
                oracle_roll_back(&oracle, 0);
            else
                run_job(&newest);
            pass(draw(3000) * MILLISECOND, 100 * MILLISECOND);
        }
        pass(10 * SECOND, SECOND); /* a start that has found half of a job fails by then */
        if (world->machine == NULL)
            restart();
        pass(30 * SECOND, SECOND);
        assert_true(is_ready());
        oracle_check_quiet(&oracle);
        world_free(world);
    }
    assert_true(oracle.coverage.swaps - swaps > 5000);
}
