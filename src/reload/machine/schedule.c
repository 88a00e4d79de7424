#include "reload/machine/schedule.h"

#include "reload/machine/run.h"
#include "reload/machine/sources.h"
#include "reload/machine/start.h"
#include "reload/machine/swap.h"

/* Without a limit, a steady stream of requests could keep a reload from ever beginning. */
#define MAX_AWAITED_MERGES 64

/* A pipe goes at its writer's pace, so nothing waits for one. */
static bool has_busy_load(const struct machine *machine)
{
    const struct run *run;

    TAILQ_FOREACH (run, &machine->runs, link)
        if (run->loading != NULL && run->loading->stamp != STAMP_PIPE &&
            machine->now - run->progress_at < STALL_TIME)
            return true;
    return false;
}

static bool is_wanted_plan_in_hand(const struct machine *machine)
{
    const struct run *run;

    TAILQ_FOREACH (run, &machine->runs, link)
        if (reload_is_full(run->reload) && !run->reload->dry_run &&
            (run->stage < RUN_LOADING || run->plan == machine->wanted))
            return true;
    return false;
}

/*
 * A configuration that failed to load is tried again once every file that stopped it has changed.
 */
static bool is_wanted_plan_due(const struct machine *machine)
{
    if (machine->wanted == machine->active || error_is_set(&machine->config_error) ||
        error_is_set(&machine->secrets_error) || is_wanted_plan_in_hand(machine))
        return false;
    for (size_t i = 0; i < machine->wanted->count; i++) {
        const struct feed *feed = machine->wanted->feeds[i];
        bool stops_it = error_is_set(&feed->error) && !feed_is_dispensable(feed);

        if (feed->loading ||
            !(stops_it ? watch_is_due(&feed->watch, machine->now) : watch_is_settled(&feed->watch)))
            return false;
    }
    return true;
}

static bool is_any_file_due(const struct machine *machine)
{
    for (size_t i = 0; i < machine->active->count; i++)
        if (!machine->active->feeds[i]->loading &&
            watch_is_due(&machine->active->feeds[i]->watch, machine->now))
            return true;
    return false;
}

static bool queue_watch_run(struct machine *machine)
{
    if (!machine_is_watching(machine) || machine->now < machine->watch_paused_until)
        return false;

    bool full = is_wanted_plan_due(machine);
    struct reload *reload =
        full || is_any_file_due(machine) ? reload_new(KIND_RELOAD, TRIGGER_WATCH) : NULL;
    if (reload == NULL)
        return false;
    for (size_t i = 0; !full && i < machine->active->count; i++) {
        const struct feed *feed = machine->active->feeds[i];

        if (!feed->loading && watch_is_loadable(&feed->watch, machine->now))
            reload_add_name(reload, slice_of(feed_name(feed)));
    }

    bool queued = !reload->names.failed && run_new(machine, reload) != NULL;
    reload_unref(reload);
    return queued;
}

/* A request for the same work is about to be merged into this run, once its settings are read. */
static bool expects_merge(const struct run *run)
{
    for (const struct run *later = run; (later = TAILQ_NEXT(later, link)) != NULL;)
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
    if (step == NULL || step->feed->loading)
        return false;
    if (run_start_load(machine, run, step, &action->load)) {
        action->kind = ACTION_LOAD;
        action->task = run->task;
    }
    return true;
}

bool schedule_step(struct machine *machine, struct action *action)
{
    struct run *run;

    TAILQ_FOREACH (run, &machine->runs, link) {
        if (run->stage == RUN_LOADING && run->loading == NULL && run_next_step(run) == NULL &&
            (machine->ready || run_is_first_load(run))) {
            swap_conclude(machine, run);
            return true;
        }
    }
    if (start_without_stalled_load(machine))
        return true;

    /* Loads take turns, so that they leave cores to lookups. Only one that is stalled is passed. */
    if (machine->memory_held || has_busy_load(machine))
        return false;
    TAILQ_FOREACH (run, &machine->runs, link)
        if (advance(machine, run, action))
            return true;
    return queue_watch_run(machine);
}
