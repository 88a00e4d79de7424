#include <stdlib.h>

#include "reload/machine/decisions.h"

/* After a failure that no file is to blame for, `watch` rests this long. */
#define WATCH_PAUSE (5 * SECOND)

struct run *run_new(struct machine *machine, struct reload *reload)
{
    struct run *run = calloc(1, sizeof *run);

    if (run == NULL)
        return NULL;
    run->reload = reload_ref(reload);
    run->requests = 1;
    run->requested_at = ++machine->sequence;
    run->stage = reload_is_asked_for(reload) ? RUN_NEEDS_SETTINGS : RUN_WAITING;
    run->began_at = machine->now;
    run->worth_recording = true;
    LIST_APPEND(&machine->runs, run, link);
    return run;
}

void run_rewind(struct run *run)
{
    if (run->loading != NULL)
        run->loading->feed->loading = false;
    for (size_t i = 0; run->steps != NULL && i < run->step_count; i++) {
        generation_unref(run->steps[i].loaded);
        members_unref(run->steps[i].members);
    }
    free(run->steps);
    plan_unref(run->plan);
    run->steps = run->loading = NULL;
    run->step_count = run->ticket = run->open_since = 0;
    run->staging = NOT_STAGED;
    run->plan = NULL;
    run->failed = false;
    run->stage = RUN_WAITING;
}

void run_end(struct machine *machine, struct run *run)
{
    run->worth_recording &= !run->reload->lacks_table;

    /* Counted from here, the wait leaves room for other runs however long this one took. */
    for (size_t i = 0; run->steps != NULL && i < run->step_count; i++)
        if (run->steps[i].state == STEP_FAILED)
            poll_schedule(machine, run->steps[i].feed);
    /* Even a run that has failed may have staged files, which are to be removed. */
    if (machine->publish.enabled && machine->ready && run->worth_recording && !run->reload->dry_run)
        run->publish_version = mirror_changed(&machine->publish);
    run_rewind(run);
    run->stage = RUN_DONE;
    run->reload->ok = !error_is_set(&run->reload->error);
    run->reload->duration = machine->now - run->began_at;
}

/* A run of everything must also have a step for each feed that it would swap in. */
static bool fits_plan(const struct machine *machine, const struct run *run, const struct plan *plan)
{
    size_t owed = 0;

    for (size_t i = 0; reload_is_full(run->reload) && i < plan->count; i++)
        owed += plan_find(machine->active, slice_of(feed_name(plan->feeds[i]))) != plan->feeds[i];
    for (const struct step *step = run->steps; step < run->steps + run->step_count; step++) {
        struct slice name = slice_of(feed_name(step->feed));

        if (plan_find(plan, name) != step->feed)
            return false;
        owed -= owed > 0 && plan_find(machine->active, name) != step->feed;
    }
    return owed == 0;
}

void runs_follow_plans(struct machine *machine, struct plan *active, struct plan *wanted,
                       const struct run *cause)
{
    struct plan *was_active = machine->active, *was_wanted = machine->wanted;
    struct run *run;

    if (active == was_active && wanted == was_wanted)
        return;
    machine->active = plan_ref(active);
    machine->wanted = plan_ref(wanted);
    machine->sources_serial++;
    machine->changed = true;
    LIST_EACH (run, &machine->runs, link) {
        bool is_full = reload_is_full(run->reload);
        struct plan *plan = is_full && run->plan == was_wanted ? wanted : active;

        if (run == cause || run->stage != RUN_LOADING || run->plan == active || run->plan == plan)
            continue;
        if ((run->plan == was_active || run->plan == was_wanted) &&
            (!is_full || active != was_active) && fits_plan(machine, run, plan)) {
            plan_unref(run->plan);
            run->plan = plan_ref(plan);
        } else if (!run->reload->dry_run) {
            run_rewind(run);
            if (run->reload->trigger == TRIGGER_WATCH || run->reload->trigger == TRIGGER_POLL) {
                run->worth_recording = false;
                run_end(machine, run);
            }
        }
    }
    plan_unref(was_active);
    plan_unref(was_wanted);
}

void run_fail_for_memory(struct machine *machine, struct run *run)
{
    machine->watch_paused_until = machine->now + WATCH_PAUSE;
    run_fail(machine, run, "out of memory");
}

void run_free(struct machine *machine, struct run *run)
{
    run_rewind(run);
    config_unref(run->additions);
    LIST_UNLINK(&machine->runs, run, link);
    free(run);
}

void run_set_additions(struct run *run, struct config *config)
{
    config_ref(config);
    config_unref(run->additions);
    run->additions = config;
}

static struct plan *plan_of(const struct machine *machine, const struct run *run)
{
    if (run->plan != NULL)
        return run->plan;
    return reload_is_full(run->reload) && machine->ready ? machine->wanted : machine->active;
}

bool run_is_blocked(const struct machine *machine, const struct run *run)
{
    const struct plan *plan = plan_of(machine, run);

    for (size_t i = 0; i < plan->count; i++)
        if (plan->feeds[i]->loading &&
            reload_covers(run->reload, slice_of(feed_name(plan->feeds[i]))))
            return true;
    return false;
}

/* A table may have gone while the request waited its turn. */
static bool check_names(struct reload *reload, const struct plan *plan)
{
    for (struct slice rest = buf_slice(&reload->names); rest.len > 0;) {
        struct slice name = slice_word(&rest);

        if (plan_find(plan, name) == NULL)
            return error_set(&reload->error, "there is no table %s any more", QUOTED(name));
    }
    return true;
}

void run_begin(struct machine *machine, struct run *run)
{
    struct reload *reload = run->reload;

    if (run->additions != NULL && !additions_plan(machine, run)) {
        run_end(machine, run);
        return;
    }

    struct plan *plan = plan_of(machine, run);
    if (run->plan == NULL)
        run->plan = plan_ref(plan);
    run->stage = RUN_LOADING;
    run->began_at = machine->now;
    findings_free(&reload->failures);
    if ((run->steps = calloc(plan->count + 1, sizeof *run->steps)) == NULL) {
        run_fail_for_memory(machine, run);
        return;
    }
    if (run->additions == NULL && !check_names(reload, plan)) {
        run_end(machine, run);
        return;
    }
    for (size_t i = 0; i < plan->count; i++)
        if (reload_covers(reload, slice_of(feed_name(plan->feeds[i]))))
            run->steps[run->step_count++].feed = plan->feeds[i];
}
