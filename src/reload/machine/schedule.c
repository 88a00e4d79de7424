#include <stdlib.h>

#include "reload/machine/decisions.h"
#include "reload/machine/sources/sources.h"

/* Without a limit, a steady stream of requests could keep a reload from ever beginning. */
#define MAX_AWAITED_MERGES 64

static bool has_copy(const struct step *step)
{
    return step->feed->slot->record.current != NULL;
}

/* Tables with copies were swapped together, so if one of them has to wait, they all do. */
static bool goes_with(const struct step *step, const struct step *stalled)
{
    return step == stalled || (has_copy(stalled) && has_copy(step) && step->state != STEP_FAILED &&
                               step->state != STEP_KEPT);
}

/* Returns NULL when memory has run out. */
static struct run *new_run_for(struct machine *machine, const struct run *first)
{
    struct reload *reload = reload_new(KIND_RELOAD, TRIGGER_START);
    struct step *steps = calloc(first->step_count, sizeof *steps);
    struct run *run = NULL;

    for (size_t i = 0; reload != NULL && i < first->step_count; i++)
        if (goes_with(&first->steps[i], first->loading))
            reload_add_name(reload, slice_of(feed_name(first->steps[i].feed)));
    if (reload != NULL && steps != NULL && !reload->names.failed)
        run = run_new(machine, reload);
    reload_unref(reload);
    if (run == NULL) {
        free(steps);
        return NULL;
    }
    run->steps = steps;
    run->plan = plan_ref(first->plan);
    run->stage = RUN_LOADING;
    return run;
}

/* The first run keeps each table that it hands over as it is. */
static void hand_over(struct run *first, struct run *later)
{
    if (has_copy(first->loading) && first->failed) {
        later->failed = true;
        findings_add_all(&later->reload->failures, &first->reload->failures, SEVERITY_FAILURE);
    }
    for (struct step *step = first->steps; step < first->steps + first->step_count; step++) {
        if (!reload_covers(later->reload, slice_of(feed_name(step->feed))))
            continue;
        if (step == first->loading)
            later->loading = &later->steps[later->step_count];
        later->steps[later->step_count++] = *step;
        *step = (struct step){.feed = step->feed, .state = STEP_KEPT};
    }
    later->ticket = first->ticket;
    later->progress_at = first->progress_at;
    first->ticket = 0;
    first->loading = NULL;
}

/*
 * If the first load has stalled on a table that the daemon can start without reading, this moves
 * that table to a run of its own, and returns true. That run is concluded once the daemon is ready.
 */
static bool start_without_stalled_load(struct machine *machine)
{
    struct run *first;

    LIST_EACH (first, &machine->runs, link)
        if (run_is_first_load(first))
            break;
    if (first == NULL || first->loading == NULL ||
        machine->now - (run_is_fetching(first) ? first->task_began_at : first->progress_at) <
            STALL_TIME ||
        !(has_copy(first->loading) || feed_is_dispensable(first->loading->feed)))
        return false;

    struct run *later = new_run_for(machine, first);
    if (later == NULL)
        return false;
    findings_warn(&first->reload->warnings, "%s is slow to read, so the start does not wait for it",
                  first->loading->feed->options->file);
    hand_over(first, later);
    return true;
}

/* A pipe goes at its writer's pace and a fetch at its server's, so nothing waits for those. */
static bool has_busy_load(const struct machine *machine)
{
    const struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (run->loading != NULL && run->loading->stamp != STAMP_PIPE && !run_is_fetching(run) &&
            machine->now - run->progress_at < STALL_TIME)
            return true;
    return false;
}

static bool is_wanted_plan_loading(const struct machine *machine)
{
    const struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (reload_is_full(run->reload) && !run->reload->dry_run &&
            (run->stage < RUN_LOADING || run->plan == machine->wanted))
            return true;
    return false;
}

/*
 * A URL that is being served has polls of its own, which end its failure when it has been mended.
 */
static bool is_worth_fetching(const struct machine *machine, const struct feed *feed)
{
    return poll_is_due(feed, machine->now) &&
           plan_find(machine->active, slice_of(feed_name(feed))) != feed;
}

/*
 * A configuration that failed to load is tried again once every file that stopped it has changed.
 */
static bool is_wanted_plan_due(const struct machine *machine)
{
    if (machine->wanted == machine->active || error_is_set(&machine->config_error) ||
        error_is_set(&machine->secrets_error) || is_wanted_plan_loading(machine))
        return false;
    for (size_t i = 0; i < machine->wanted->count; i++) {
        const struct feed *feed = machine->wanted->feeds[i];
        bool stops_it = error_is_set(&feed->error) && !feed_is_dispensable(feed);
        bool is_ready = feed_is_polled(feed) ? !stops_it || is_worth_fetching(machine, feed)
                        : stops_it           ? watch_is_due(&feed->watch, machine->now)
                                             : watch_is_settled(&feed->watch);

        if (feed->loading || !is_ready || machine->now < feed->paused_until)
            return false;
    }
    return true;
}

/* The files of a volume go together, so one that is unsettled, or stays refused, holds all back. */
static bool is_volume_ready(const struct machine *machine, uint64_t id)
{
    for (size_t i = 0; id != 0 && i < machine->active->count; i++) {
        const struct feed *feed = machine->active->feeds[i];

        if (feed->watch.volume.id == id &&
            (feed->loading || !watch_is_settled(&feed->watch) ||
             (error_is_set(&feed->error) && !feed_is_dispensable(feed) &&
              !watch_is_loadable(&feed->watch, machine->now))))
            return false;
    }
    return true;
}

static bool is_any_file_due(const struct machine *machine)
{
    uint64_t held_volume = 0;

    for (size_t i = 0; i < machine->active->count; i++) {
        const struct feed *feed = machine->active->feeds[i];
        uint64_t volume = feed->watch.volume.id;

        if (feed->loading || !watch_is_due(&feed->watch, machine->now) ||
            (volume != 0 && volume == held_volume))
            continue;
        if (is_volume_ready(machine, volume))
            return true;
        held_volume = volume;
    }
    return false;
}

static bool is_resting(const struct machine *machine)
{
    return machine->now < MAX(machine->watch_paused_until, machine->staging_retry.until);
}

/* Takes over the reference. */
static bool queue(struct machine *machine, struct reload *reload)
{
    bool queued = !reload->names.failed && run_new(machine, reload) != NULL;

    reload_unref(reload);
    return queued;
}

/* Each URL is polled in a run of its own, so that a slow or broken one affects no other. */
static bool queue_poll(struct machine *machine)
{
    if (!machine->ready || machine->stopping || is_resting(machine))
        return false;
    for (size_t i = 0; i < machine->active->count; i++) {
        struct feed *feed = machine->active->feeds[i];
        struct reload *reload =
            poll_is_due(feed, machine->now) ? reload_new(KIND_RELOAD, TRIGGER_POLL) : NULL;

        if (reload != NULL) {
            poll_schedule(machine, feed);
            reload_add_name(reload, slice_of(feed_name(feed)));
            return queue(machine, reload);
        }
    }
    return false;
}

static bool queue_watch_run(struct machine *machine)
{
    if (!machine_is_watching(machine) || is_resting(machine))
        return false;

    bool full = is_wanted_plan_due(machine);
    struct reload *reload =
        full || is_any_file_due(machine) ? reload_new(KIND_RELOAD, TRIGGER_WATCH) : NULL;
    if (reload == NULL)
        return false;
    for (size_t i = 0; !full && i < machine->active->count; i++) {
        const struct feed *feed = machine->active->feeds[i];

        if (!feed->loading && watch_is_loadable(&feed->watch, machine->now) &&
            is_volume_ready(machine, feed->watch.volume.id))
            reload_add_name(reload, slice_of(feed_name(feed)));
    }
    return queue(machine, reload);
}

/* A request for the same work is about to be merged into this run, once its settings are read. */
static bool expects_merge(const struct run *run)
{
    for (const struct run *later = run; (later = later->link.next) != NULL;)
        if (later->stage == RUN_NEEDS_SETTINGS && reload_is_same_work(later->reload, run->reload))
            return run->requests < MAX_AWAITED_MERGES;
    return false;
}

static bool advance(struct machine *machine, struct run *run, struct action *action)
{
    if (run->stage == RUN_WAITING) {
        if ((!machine->ready && run->reload->trigger != TRIGGER_START) ||
            run_is_blocked(machine, run) || expects_merge(run))
            return false;
        run_begin(machine, run);
        return true;
    }

    struct step *step =
        run->stage == RUN_LOADING && run->loading == NULL ? run_next_step(run) : NULL;
    if (step == NULL || step->feed->loading || machine->now < step->due_at)
        return false;
    if (run_start_load(machine, run, step, &action->load)) {
        action->kind = ACTION_LOAD;
        action->ticket = run->ticket;
    }
    return true;
}

bool schedule_step(struct machine *machine, struct action *action)
{
    struct run *run;

    /* A run that cannot conclude waits for publish-dir, which every other would need too. */
    LIST_EACH (run, &machine->runs, link)
        if (run->stage == RUN_LOADING && run->loading == NULL && run_next_step(run) == NULL &&
            (machine->ready || run_is_first_load(run)))
            return swap_conclude(machine, run, action);
    if (start_without_stalled_load(machine))
        return true;

    /* Loads take turns, so that they leave cores to lookups. Only one that is stalled is passed. */
    if (machine->memory_held || has_busy_load(machine))
        return false;
    LIST_EACH (run, &machine->runs, link)
        if (advance(machine, run, action))
            return true;
    return queue_watch_run(machine) || queue_poll(machine);
}
