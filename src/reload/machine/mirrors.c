/*
 * How long the answer to a rollback waits for the state directory. The swap itself does not wait.
 */
#include "reload/machine/decisions.h"
#define ROLLBACK_SAVE_TIMEOUT (2 * SECOND)

/* How long an answer waits for publish-dir while that makes no progress. */
#define PUBLISH_TIMEOUT (30 * SECOND)

void mirror_finished(struct machine *machine, struct mirror *mirror, const struct error *error)
{
    if (!error_is_set(error)) {
        mirror->written = mirror->writing;
        mirror->retry = (struct backoff){0};
        error_clear(&mirror->error);
    } else if (!mirror->interrupted) {
        mirror->error = *error;
        backoff_extend(&mirror->retry, machine->now, 0);
        if (mirror->writing != mirror->version)
            mirror->retry.until = 0;
    }
    if (!error_is_set(error) || !mirror->interrupted)
        mirror->tried = MAX(mirror->tried, mirror->writing);
    mirror->ticket = 0;
    mirror->interrupted = false;
}

bool mirror_next(struct machine *machine, struct mirror *mirror, struct action *action)
{
    if (!mirror->enabled || !machine->ready || mirror->ticket != 0 ||
        mirror->written == mirror->version || machine->now < mirror->retry.until)
        return false;
    mirror->writing = mirror->version;
    action->kind = mirror == &machine->save ? ACTION_SAVE : ACTION_PUBLISH;
    action->ticket = mirror->ticket = ++machine->sequence;
    if (action->kind == ACTION_SAVE)
        return true;
    machine->publish_progress_at = machine->now;
    publication_forget_staging(machine);
    if (publication_order(machine, NULL, &action->publish))
        return true;
    mirror_finished(machine, mirror, &(struct error){.text = "out of memory"});
    *action = (struct action){.kind = ACTION_SWAP}; /* to show the failure */
    return true;
}

bool mirrors_await_first_publication(const struct machine *machine)
{
    return machine->publish.enabled && machine->ready && machine->publish.tried == 0;
}

void mirrors_time_out(struct machine *machine)
{
    static const struct error timeout = {
        .text = "publish-dir has not answered for 30 s; check its mount"};
    struct mirror *publish = &machine->publish;
    struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (run->staging == STAGING && machine->now - run->progress_at >= PUBLISH_TIMEOUT)
            publication_staged(machine, run, &timeout);
    if (publish->ticket != 0 && publish->tried < publish->version &&
        machine->now - machine->publish_progress_at >= PUBLISH_TIMEOUT) {
        publish->error = timeout;
        publish->tried = publish->version;
        machine->changed = true;
    }
}

/* A job that is under way holds the rejected data, and would delay the one that records this. */
void mirrors_follow_rollback(struct machine *machine, struct run *run)
{
    if (!run->reload->ok || run->reload->dry_run)
        return;
    mirror_changed_urgently(&machine->publish);
    if (!machine->save.enabled)
        return;
    mirror_changed_urgently(&machine->save);
    run->stage = RUN_SAVING;
    run->save_version = machine->save.version;
}

bool mirrors_delay_answer(const struct machine *machine, const struct run *run)
{
    if (machine->publish.tried < run->publish_version)
        return true;
    return run->stage == RUN_SAVING && machine->save.written < run->save_version &&
           machine->now >= machine->save.retry.until &&
           machine->now - run->began_at < ROLLBACK_SAVE_TIMEOUT;
}

void mirrors_report_lag(const struct machine *machine, struct run *run)
{
    if (machine->save.written < run->save_version)
        findings_warn(&run->reload->warnings,
                      "the rollback is not in state-dir yet, so a restart now would undo it");
    if (run->reload->ok && machine->publish.written < run->publish_version)
        run->reload->ok = error_set(&run->reload->error,
                                    "phfd serves the new data, but the readers of publish-dir "
                                    "do not have it yet: %s",
                                    machine->publish.error.text);
}
