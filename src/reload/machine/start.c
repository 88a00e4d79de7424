#include "reload/machine/start.h"

#include <stdlib.h>

#include "reload/machine/run.h"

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
        buf_add(&later->reload->failures, buf_slice(&first->reload->failures));
    }
    for (struct step *step = first->steps; step < first->steps + first->step_count; step++) {
        if (!reload_covers(later->reload, slice_of(feed_name(step->feed))))
            continue;
        if (step == first->loading)
            later->loading = &later->steps[later->step_count];
        later->steps[later->step_count++] = *step;
        *step = (struct step){.feed = step->feed, .state = STEP_KEPT};
    }
    later->task = first->task;
    later->progress_at = first->progress_at;
    first->task = 0;
    first->loading = NULL;
}

bool start_without_stalled_load(struct machine *machine)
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
    buf_printf(&first->reload->warnings, "%s is slow to read, so the start does not wait for it\n",
               first->loading->feed->options->file);
    hand_over(first, later);
    return true;
}
