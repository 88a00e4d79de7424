#include "config/defaults.h"
#include "reload/machine/decisions.h"
#include "reload/machine/guards.h"
#include "reload/machine/tokens.h"

/* How long a reload waits for a file's writer, and how long after one look it takes the next. */
#define WRITER_WAIT (2 * SECOND)
#define WRITER_PAUSE (200 * MILLISECOND)

static bool is_watching(const struct run *run, const struct feed *feed)
{
    return run->reload->trigger == TRIGGER_WATCH && !feed_is_polled(feed);
}

static void drop_loaded(struct step *step)
{
    generation_unref(step->loaded);
    step->loaded = NULL;
}

/* A rollback or another reload may have swapped the table since the step's comparison. */
static bool needs_comparing(const struct step *step)
{
    return step->loaded != NULL && step->compared_with != step->feed->slot->number;
}

/*
 * While a run is stalled, a later one may swap one of its tables. If that one had the same options,
 * its data is simply newer. If not, neither its data nor ours will do, and we must read again.
 */
static bool needs_reading_again(const struct step *step)
{
    const struct feed *feed = step->feed;

    return (step->loaded != NULL || step->state == STEP_KEPT) &&
           feed->slot->loaded_by > step->load && feed->slot->loaded_by != feed->committed_load;
}

struct step *run_next_step(struct run *run)
{
    for (struct step *step = run->steps; step < run->steps + run->step_count; step++) {
        if (needs_reading_again(step)) {
            drop_loaded(step);
            step->state = STEP_TO_LOAD;
        }
        if (step->state == STEP_TO_LOAD || step->state == STEP_FETCHED || needs_comparing(step))
            return step;
    }
    return NULL;
}

/*
 * The files of a volume must come from one version of it. So what was read from another version
 * than this step's is read again, and if `watch` has skipped this step, it skips the others too.
 */
static void keep_volume_together(struct run *run, const struct step *latest)
{
    for (struct step *step = run->steps;
         latest->volume.id != 0 && step < run->steps + run->step_count; step++) {
        uint64_t id = step->state == STEP_TO_LOAD ? step->feed->watch.volume.id : step->volume.id;

        if (id != latest->volume.id || step->state == STEP_FAILED)
            continue;
        if (latest->state == STEP_SKIPPED) {
            drop_loaded(step);
            step->state = STEP_SKIPPED;
        } else if (step->loaded != NULL && step->volume.version != latest->volume.version) {
            drop_loaded(step);
            step->state = STEP_TO_LOAD;
        }
    }
}

/* A token that is dropped stays with the table until the wanted plan's own feed has loaded it. */
static const char *token_for_load(const struct machine *machine, const struct feed *feed)
{
    struct slice name = slice_of(feed_name(feed));

    return plan_find(machine->wanted, name) == feed || plan_find(machine->active, name) == NULL
               ? feed->options->read_token_file
               : token_of_feed(machine, feed, feed->slot->record.current);
}

bool run_start_load(struct machine *machine, struct run *run, struct step *step,
                    struct load_order *order)
{
    struct feed *feed = step->feed;
    bool watching = is_watching(run, feed);

    /*
     * The file was settled when the run was queued, but earlier steps may have taken a long time.
     */
    if (step->state == STEP_TO_LOAD && watching && !watch_is_settled(&feed->watch)) {
        step->state = STEP_SKIPPED;
        step->volume = feed->watch.volume;
        keep_volume_together(run, step);
        return false;
    }
    run->ticket = ++machine->sequence;
    run->staging = NOT_STAGED;
    run->loading = step;
    run->task_began_at = run->progress_at = machine->now;
    feed->loading = true;
    if (step->state == STEP_TO_LOAD) {
        step->load = run->ticket;
        if (!run->reload->dry_run)
            feed->latest_load = step->load;
    }
    step->compared_with = feed->slot->number;
    *order = (struct load_order){
        .config = feed->config,
        .table = feed->options,
        .stamp = watching ? feed->watch.seen : STAMP_UNKNOWN,
        .live = feed->slot->record.current,
        .loaded = step->loaded,
        .has_had_marker = marker_has_been_seen(feed),
        .is_one_file = feed_is_one_file(feed),
        .publishes = machine->publish.enabled && !run->reload->dry_run &&
                     config_publishes_if(feed->options, token_for_load(machine, feed) != NULL),
        .has_server_token = machine->config->server.token_file != NULL,
        .first_load = !machine->ready,
        .ignores_writers = run->reload->force,
        .fetch = run_is_fetching(run),
        .known = {.distrusts_dates = run_is_fetching(run) && (poll_distrusts_dates(feed) ||
                                                              reload_is_asked_for(run->reload)),
                  .is_forced = run->reload->force,
                  .is_doubted = error_is_set(&feed->error) || (feed->slot->record.rolled_back &&
                                                               reload_is_asked_for(run->reload))},
        .members = step->members,
    };
    step->members = NULL;
    if (run->reload->trigger == TRIGGER_POLL)
        order->known.handled = poll_known_version(feed);
    return true;
}

static bool would_replace_data(const struct step *step)
{
    const struct generation *live = step->feed->slot->record.current;

    return live != NULL && live->table != step->loaded->table;
}

/*
 * A failed run changes nothing. But a failed first load still gives data to tables that have none.
 */
static void drop_what_is_held_back(const struct machine *machine, struct run *run)
{
    for (struct step *step = run->steps; run->failed && step < run->steps + run->step_count;
         step++) {
        if (step->state != STEP_ADMITTED || step->loaded == NULL)
            continue;
        if (!run->reload->dry_run)
            step->feed->slot->held_back = would_replace_data(step);
        if (machine->ready || would_replace_data(step))
            drop_loaded(step);
    }
}

static void fail_step(struct machine *machine, struct run *run, struct step *step,
                      const struct error *error, bool by_guard)
{
    struct feed *feed = step->feed;

    drop_loaded(step);
    step->state = STEP_FAILED;
    run->failed |= !feed_is_dispensable(feed);
    failures_add(&run->reload->failures, feed_name(feed), error);
    if (step->load != feed->latest_load)
        return;
    feed->error = *error;
    feed->refused_by_guard = by_guard;
    feed->watch.handled = step->stamp != STAMP_UNKNOWN ? step->stamp : feed->watch.seen;
    if (error->transient && !feed->is_turned_away)
        backoff_extend(&feed->watch.retry, machine->now,
                       feed_is_polled(feed) ? feed->options->refresh * SECOND : 0);
    else
        feed->watch.retry = (struct backoff){0};
    poll_schedule(machine, feed);
    machine->changed = true;
}

/*
 * The file is good. It stays due for `watch` until a run commits it, which this one may never do.
 */
static void clear_failure(struct machine *machine, const struct step *step)
{
    struct feed *feed = step->feed;

    if (step->load != feed->latest_load || !error_is_set(&feed->error))
        return;
    error_clear(&feed->error);
    feed->refused_by_guard = false;
    feed->watch.handled = STAMP_UNKNOWN;
    feed->watch.retry = (struct backoff){0};
    poll_schedule(machine, feed);
    machine->changed = true;
}

/* Only a reload that someone forces after a rollback brings back the data that it rejected. */
static bool is_rejected(const struct run *run, const struct step *step)
{
    const struct slot *slot = step->feed->slot;
    bool overrules = run->reload->force && run->requested_at > slot->rolled_back_at;

    return slot->record.rolled_back && step->loaded->info.digest == slot->record.rejected_digest &&
           !overrules;
}

/* Data that has been served before need not be like the live data, which may be the bad one. */
static bool passes_guards(const struct machine *machine, const struct step *step,
                          struct error *error)
{
    const struct table_record *record = &step->feed->slot->record;
    const struct table_config *options = step->feed->options;
    const char *way_out = record->current != NULL || machine->ready
                              ? "reload with --force"
                              : "empty state-dir, whose copy could not be read";
    const struct generation *latest = record_latest(record);
    const struct file_summary *rejected = &step->feed->slot->rejected_file;

    /* The digest leaves out the name of a column that is the whole value. */
    return latest == NULL ||
           (record_has_served(record, step->loaded->info.digest) &&
            strcmp(latest->reading.value_name, step->loaded->reading.value_name) == 0) ||
           (guards_admit_file(options, rejected->size > 0 ? rejected : &latest->file,
                              &step->loaded->file, way_out, error) &&
            guards_admit(options, latest, step->loaded, step->difference, way_out, error));
}

static void judge(struct machine *machine, struct run *run, struct step *step)
{
    const struct feed *feed = step->feed;
    struct table_record *record = &feed->slot->record;
    bool overtaken = feed->slot->loaded_by > step->load;
    bool is_in_force = plan_find(machine->active, slice_of(record->name)) == feed;
    struct error error = {0};

    if (!overtaken && !run->reload->force && !marker_admits(feed, step->loaded, &error)) {
        fail_step(machine, run, step, &error, true);
        return;
    }
    if (is_in_force && !overtaken && !run->reload->dry_run)
        marker_note_load(machine, feed, step->loaded);

    /* A rollback ends when the file that it was about has changed. */
    if (record->rolled_back && is_in_force && !overtaken && !run->reload->dry_run &&
        step->loaded->info.digest != record->rejected_digest) {
        record->rolled_back = false;
        records_changed(machine);
    }
    if (is_rejected(run, step) && record->current == NULL) {
        error_format(&error,
                     "%s: the file still holds the data that was rolled back from, and the saved "
                     "copy cannot be used; publish a new file, or empty state-dir",
                     feed->options->file);
        fail_step(machine, run, step, &error, false);
    } else if (overtaken || is_rejected(run, step)) {
        if (!overtaken && !run->reload->dry_run)
            feed->slot->rejected_file = step->loaded->file;
        drop_loaded(step);
        step->state = STEP_KEPT;
        clear_failure(machine, step);
    } else if (run->reload->force || passes_guards(machine, step, &error)) {
        step->state = STEP_ADMITTED;
        clear_failure(machine, step);
    } else {
        fail_step(machine, run, step, &error, true);
    }
}

/*
 * A reload waits briefly for the writer. `watch` comes back until the file is closed, and shows a
 * failure once the writer has been idle for as long as a load may be.
 */
static void wait_for_writer(struct machine *machine, struct run *run, struct step *step,
                            struct error error)
{
    struct feed *feed = step->feed;
    uint64_t timeout = config_load_timeout(feed->options);

    run->open_since = run->open_since != 0 ? run->open_since : machine->now;
    step->due_at = feed->watch.open_until = machine->now + WRITER_PAUSE;
    if (!is_watching(run, feed)) {
        if (machine->now - run->open_since < WRITER_WAIT)
            return;
    } else if (error_is_set(&feed->error) || timeout == 0 ||
               machine->now - feed->watch.seen_since < timeout) {
        step->state = STEP_SKIPPED;
        return;
    }
    if (machine->ready)
        error_format(&error, "%s, or reload with --force", error.text);
    fail_step(machine, run, step, &error, false);
    if (step->load == feed->latest_load)
        feed->watch.handled = STAMP_UNKNOWN; /* closing the file will not change its stamp */
}

static struct step *take_loading(struct run *run)
{
    struct step *step = run->loading;

    step->feed->loading = false;
    run->loading = NULL;
    run->ticket = 0;
    return step;
}

static void pass_on_warnings(struct reload *reload, const struct generation *loaded)
{
    EACH_FINDING (warning, &loaded->warnings) {
        struct error text = finding_shown(warning);
        struct finding placed = {SEVERITY_WARNING, .text = text.text};

        (void)error_in_file(&text, loaded->source);
        if (findings_count_like(&reload->warnings, &placed) == 0)
            findings_add(&reload->warnings, placed);
    }
}

static void note_source(struct machine *machine, struct run *run, struct step *step,
                        const struct load_result *result)
{
    step->stamp = result->stamp;
    step->volume = result->volume;
    if (result->has_marker && !run->reload->dry_run)
        marker_note_seen(machine, step->feed);
    if (feed_is_polled(step->feed) && (!run->reload->dry_run || result->refusal.retry_after > 0))
        poll_note_refusal(machine, step->feed, result->refusal);
    if (feed_is_polled(step->feed) && !run->reload->dry_run) {
        step->feed->fetched = result->version;
        poll_schedule(machine, step->feed);
    }
}

void run_load_finished(struct machine *machine, struct run *run, const struct load_result *result)
{
    struct step *step = take_loading(run);
    bool has_read = step->state == STEP_TO_LOAD || step->state == STEP_FETCHED;

    if (step->state == STEP_TO_LOAD)
        note_source(machine, run, step, result);
    if (result->status == LOAD_UNSETTLED) {
        watch_observe(&step->feed->watch,
                      (struct observation){result->stamp, .volume = result->volume}, machine->now);
        step->state = STEP_SKIPPED;
    } else if (result->status == LOAD_BEING_WRITTEN) {
        wait_for_writer(machine, run, step, result->error);
    } else if (result->status == LOAD_KNOWN) {
        step->state = STEP_SKIPPED;
    } else if (result->status == LOAD_FETCHED) {
        step->members = members_ref(result->members);
        step->state = STEP_FETCHED;
    } else if (result->status == LOAD_FAILED) {
        fail_step(machine, run, step, &result->error, false);
    } else if (has_read && !generation_set_token_file(result->generation,
                                                      token_for_load(machine, step->feed))) {
        fail_step(machine, run, step, &(struct error){.text = "out of memory", .transient = true},
                  false);
    } else {
        struct generation *loaded = generation_ref(result->generation);

        if (has_read)
            pass_on_warnings(run->reload, loaded);
        drop_loaded(step);
        step->loaded = loaded;
        step->difference = result->difference;
        step->state = STEP_LOADED;
        if (!needs_comparing(step))
            judge(machine, run, step);
    }
    if (has_read)
        keep_volume_together(run, step);
    drop_what_is_held_back(machine, run);
}

void run_abandon_load(struct machine *machine, struct run *run, const struct error *error)
{
    run->loading->feed->is_turned_away = false;
    fail_step(machine, run, take_loading(run), error, false);
    drop_what_is_held_back(machine, run);
}

void run_hold_back(struct machine *machine, struct run *run, const char *name,
                   const struct error *error)
{
    failures_add(&run->reload->failures, name, error);
    run->failed = true;
    drop_what_is_held_back(machine, run);
}
