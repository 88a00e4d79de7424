#include <inttypes.h>
#include <stdlib.h>

#include "config/layers.h"
#include "reload/machine/decisions.h"

static struct change *report(struct reload *reload, const struct slot *slot, enum change_kind kind)
{
    struct change *change = &reload->changes[reload->change_count++];
    const struct generation *current = slot->record.current;

    *change = (struct change){
        .kind = kind,
        .generation = slot->number,
        .keys = current != NULL && kind != CHANGE_REMOVED ? current->info.keys : 0,
        .before = digest_of(current),
        .after = digest_of(kind != CHANGE_REMOVED ? current : NULL),
    };
    memcpy(change->name, slot->record.name, sizeof change->name);
    return change;
}

/*
 * A file that a guard refused was weighed against data that is now gone, so it gets another chance.
 */
static void reconsider_refusals(const struct machine *machine, const struct slot *slot)
{
    struct slice name = slice_of(slot->record.name);
    struct feed *feeds[] = {plan_find(machine->active, name), plan_find(machine->wanted, name)};

    for (size_t i = 0; i < COUNT_OF(feeds); i++)
        if (feeds[i] != NULL && feeds[i]->refused_by_guard)
            feeds[i]->watch.handled = STAMP_UNKNOWN;
}

static void install(struct machine *machine, struct slot *slot, const struct step *step)
{
    const struct generation *replaced = slot->record.current;
    struct difference difference = step->difference;

    if (slot->number == 0)
        slot->number = machine->used_numbers;
    slot->number += replaced == NULL || replaced->table != step->loaded->table;
    slot->loaded_by = step->feed->committed_load = step->load;
    slot->rejected_file = (struct file_summary){0};
    record_install(&slot->record, step->loaded, difference);
    marker_note_load(machine, step->feed, step->loaded);
    if (difference.added + difference.removed + difference.changed > 0)
        reconsider_refusals(machine, slot);
}

/* Since this step read the file, it may have changed and failed under the options that go now. */
static void inherit_failure(const struct machine *machine, const struct step *step)
{
    struct feed *feed = step->feed;
    const struct feed *old = plan_find(machine->active, slice_of(feed_name(feed)));

    if (old != NULL && old != feed && error_is_set(&old->error) && !old->refused_by_guard &&
        old->latest_load > feed->latest_load && old->watch.handled != step->stamp &&
        strcmp(old->options->file, feed->options->file) == 0) {
        feed->error = old->error;
        feed->watch.handled = STAMP_UNKNOWN;
    }
}

static void commit_step(struct machine *machine, struct run *run, const struct step *step)
{
    struct feed *feed = step->feed;
    struct slot *slot = feed->slot;
    const struct generation *live = slot->record.current;
    struct digest_text before = digest_of(live);
    bool installs = step_installs(step);
    enum change_kind kind = CHANGE_UNCHANGED;

    if (installs && (live == NULL || live->table != step->loaded->table))
        kind = live == NULL ? CHANGE_ADDED : CHANGE_SWAPPED;
    if (installs && !run->reload->dry_run) {
        install(machine, slot, step);
        slot->held_back = false;
    }
    if (step->load == feed->latest_load)
        feed->watch.handled = step->stamp;
    else if (installs && feed_is_polled(feed) && !run->reload->dry_run)
        feed->watch.handled = STAMP_UNKNOWN; /* the server may have gone back to that version */
    if (run->plan != machine->active && !run->reload->dry_run)
        inherit_failure(machine, step);
    if (!installs && slot->record.rolled_back && reload_is_asked_for(run->reload))
        findings_warn(&run->reload->warnings,
                      "table %s stays rolled back, since its file still has the data that was "
                      "rejected; replace the file, or reload with --force",
                      feed_name(feed));

    struct change *change = report(run->reload, slot, kind);
    if (installs) {
        change->before = before;
        change->after = digest_of(step->loaded);
        change->keys = step->loaded->info.keys;
        change->difference = step->difference;
        change->effort = step->loaded->effort;
    }
}

static void report_removals(struct reload *reload, const struct plan *before,
                            const struct plan *after)
{
    for (size_t i = 0; before != after && i < before->count; i++) {
        const struct slot *slot = before->feeds[i]->slot;

        if (plan_find(after, slice_of(slot->record.name)) == NULL)
            report(reload, slot, CHANGE_REMOVED)->difference.removed =
                slot->record.current != NULL ? slot->record.current->info.keys : 0;
    }
}

static void report_layered(struct reload *reload, const char *name, enum change_kind kind)
{
    struct change *change = &reload->changes[reload->change_count++];

    *change = (struct change){.kind = kind, .is_layered = true};
    memcpy(change->name, name, sizeof change->name);
}

/* A layered table is reported only if its options have changed. */
static void report_layers(struct reload *reload, const struct config *before,
                          const struct config *after)
{
    for (size_t i = 0; i < before->layered_count; i++)
        if (!config_has_table(after, slice_of(before->layered[i].name)))
            report_layered(reload, before->layered[i].name, CHANGE_REMOVED);
    for (size_t i = 0; i < after->layered_count; i++) {
        const struct table_config *old = config_layered(before, slice_of(after->layered[i].name));

        if (old == NULL || !layers_are_same(old, &after->layered[i]))
            report_layered(reload, after->layered[i].name,
                           old == NULL ? CHANGE_ADDED : CHANGE_SWAPPED);
    }
}

static void drop_unkept_generations(const struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++) {
        struct table_record *record = &plan->feeds[i]->slot->record;

        if (plan->feeds[i]->options->keep_previous != CHOICE_YES && record->current != NULL)
            record_drop_previous(record);
    }
}

/*
 * Every table starts at the same number, whether it was restored, loaded, or one and then the
 * other.
 */
static void number_first_generations(struct run *run, uint64_t number)
{
    for (struct step *step = run->steps; step < run->steps + run->step_count; step++)
        step->feed->slot->number = step->feed->slot->record.current != NULL ? number : 0;
    for (size_t i = 0; i < run->reload->change_count; i++)
        run->reload->changes[i].generation = number;
}

/* `watch` comes back to such tables by itself. Without it, someone has to. */
static void warn_of_held_back_tables(const struct machine *machine, struct reload *reload)
{
    for (size_t i = 0; machine->config->server.watch != CHOICE_YES && i < machine->active->count;
         i++)
        if (machine->active->feeds[i]->slot->held_back)
            findings_warn(&reload->warnings,
                          "table %s serves older data than its file has, because another table "
                          "failed; reload every table once that is mended",
                          feed_name(machine->active->feeds[i]));
}

/* The plans are those that are in use afterwards. */
static void commit(struct machine *machine, struct run *run, struct plan *active,
                   struct plan *wanted)
{
    struct reload *reload = run->reload;

    for (struct step *step = run->steps; step < run->steps + run->step_count; step++)
        if (step->state == STEP_KEPT || step->loaded != NULL)
            commit_step(machine, run, step);
    if (!machine->ready)
        number_first_generations(run, machine->used_numbers + 1);
    if (reload_is_full(reload)) {
        report_removals(reload, machine->active, run->plan);
        report_layers(reload, machine->active->config, run->plan->config);
    }
    for (size_t i = 0; run->additions != NULL && i < run->plan->config->layered_count; i++)
        report_layered(reload, run->plan->config->layered[i].name, CHANGE_ADDED);
    if (reload->dry_run)
        return;
    runs_follow_plans(machine, active, wanted, run);
    drop_unkept_generations(machine->active);
    warn_of_held_back_tables(machine, reload);
    machine->ready = true;
    records_changed(machine);
}

/* The wanted plan gets added tables too, or they would go again when that is swapped in. */
static bool commit_additions(struct machine *machine, struct run *run)
{
    struct plan *active = additions_join(machine, run, machine->active);
    struct plan *wanted =
        machine->wanted == machine->active ? NULL : additions_join(machine, run, machine->wanted);
    bool is_joined = active != NULL && (wanted != NULL || machine->wanted == machine->active);

    if (is_joined)
        commit(machine, run, active, wanted != NULL ? wanted : active);
    plan_unref(active);
    plan_unref(wanted);
    return is_joined;
}

static size_t count_steps(const struct run *run, unsigned state)
{
    size_t count = 0;

    for (size_t i = 0; i < run->step_count; i++)
        count += run->steps[i].state == state;
    return count;
}

/* The daemon can start in spite of a failure if every table that it needs has a saved copy. */
static bool can_start(const struct run *run)
{
    for (const struct step *step = run->steps; step < run->steps + run->step_count; step++)
        if (step->state == STEP_FAILED && step->feed->slot->record.current == NULL &&
            !feed_is_dispensable(step->feed))
            return false;
    return true;
}

enum outcome {
    OUTCOME_FAILED,
    OUTCOME_POSTPONED, /* `watch` will come back to it */
    OUTCOME_SWAPPED,
};

static enum outcome outcome_of(const struct machine *machine, const struct run *run)
{
    size_t skipped = count_steps(run, STEP_SKIPPED);
    size_t failed = count_steps(run, STEP_FAILED);
    bool new_plan = run->plan != machine->active;

    /* An optional table that failed here may have got its first data from an earlier run since. */
    for (size_t i = 0; i < run->step_count; i++)
        if (run->steps[i].state == STEP_FAILED && !feed_is_dispensable(run->steps[i].feed))
            return OUTCOME_FAILED;
    if (run->failed ||
        (failed > 0 && failed + skipped == run->step_count && machine->ready && !new_plan))
        return OUTCOME_FAILED;
    return skipped > 0 && (skipped == run->step_count || new_plan) ? OUTCOME_POSTPONED
                                                                   : OUTCOME_SWAPPED;
}

bool swap_conclude(struct machine *machine, struct run *run, struct action *action)
{
    struct reload *reload = run->reload;
    enum outcome outcome = outcome_of(machine, run);

    if (outcome == OUTCOME_SWAPPED && publication_is_owed(machine, run))
        return publication_stage(machine, run, action);

    /* With room for the whole report taken now, nothing can fail once the swap has begun. */
    reload->changes =
        calloc(run->step_count + machine->active->count + machine->active->config->layered_count +
                   run->plan->config->layered_count + 1,
               sizeof *reload->changes);
    if (reload->changes == NULL) {
        run_fail_for_memory(machine, run);
        return true;
    }
    if (outcome == OUTCOME_FAILED) {
        failures_summarize(&reload->failures, &reload->error);
        if (!machine->ready && can_start(run))
            commit(machine, run, run->plan, machine->wanted);
    } else if (outcome == OUTCOME_POSTPONED) {
        run->worth_recording = false;
    } else {
        EACH_FINDING (failure, &reload->failures)
            findings_warn(&reload->warnings, "the optional table %s is not loaded: %s",
                          failure->place, failure->text);
        if (run->additions == NULL)
            commit(machine, run, run->plan, machine->wanted);
        else if (!commit_additions(machine, run))
            (void)error_no_memory(&reload->error);
    }
    run_end(machine, run);
    return true;
}

static bool check_rollback(struct reload *reload, const struct feed *feed, struct slice name)
{
    if (feed == NULL)
        return error_set(&reload->error, "there is no table %s any more", QUOTED(name));
    if (feed->slot->number != reload->generation)
        return error_set(&reload->error,
                         "table %s went from generation %" PRIu64 " to %" PRIu64
                         " just as the rollback was sent; look at it, and send the rollback again "
                         "if it is still wrong",
                         feed_name(feed), reload->generation, feed->slot->number);

    const struct table_record *record = &feed->slot->record;
    if (record->unread_previous != NULL)
        return error_set(&reload->error,
                         "the previous generation of table %s is in state-dir, but was not read at "
                         "the start; mend what the log says, and restart",
                         feed_name(feed));
    if (record->previous != NULL && generation_is_damaged(record->previous))
        return error_set(&reload->error,
                         "reads have failed in the previous generation of table %s, so it cannot "
                         "be served again; publish the earlier file instead",
                         feed_name(feed));
    if (record->previous == NULL)
        return error_set(&reload->error, "table %s has no previous generation; %s", feed_name(feed),
                         feed->options->keep_previous == CHOICE_YES
                             ? "its next swap will leave one"
                             : "set keep-previous = yes to hold one");
    reload->changes = calloc(1, sizeof *reload->changes);
    return reload->changes != NULL || error_no_memory(&reload->error);
}

static void roll_back(struct machine *machine, struct slot *slot)
{
    slot->rejected_file = slot->record.current->file;
    record_roll_back(&slot->record);
    slot->number++;
    slot->rolled_back_at = ++machine->sequence;
    records_changed(machine);
    reconsider_refusals(machine, slot);
}

void swap_roll_back(struct machine *machine, struct run *run)
{
    struct reload *reload = run->reload;
    struct slice names = buf_slice(&reload->names);
    struct slice name = slice_word(&names);
    struct feed *feed = plan_find(machine->active, name);

    if (check_rollback(reload, feed, name)) {
        struct difference forward = feed->slot->record.difference;
        struct change *change = report(reload, feed->slot, CHANGE_SWAPPED);

        change->keys = feed->slot->record.previous->info.keys;
        change->after = digest_of(feed->slot->record.previous);
        change->difference = (struct difference){forward.removed, forward.added, forward.changed};
        if (!reload->dry_run)
            roll_back(machine, feed->slot);
        change->generation = feed->slot->number;
    }
    run_end(machine, run);
}
