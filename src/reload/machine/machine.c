#include "reload/machine/machine.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>

#include "config/defaults.h"
#include "reload/machine/decisions.h"
#include "reload/machine/tokens.h"

#define SETTINGS_TIMEOUT (30 * SECOND)

/* Each waiting request holds a connection, and those must leave room for lookups. */
#define MAX_BLOCKED_REQUESTS 256

struct machine *machine_new(struct config *config, bool saves, uint64_t now)
{
    struct machine *machine = calloc(1, sizeof *machine);

    if (machine == NULL || (machine->active = plan_for(config, NULL, NULL)) == NULL) {
        free(machine);
        return NULL;
    }
    machine->now = machine->random = now;
    machine->config = config_ref(config);
    machine->wanted = plan_ref(machine->active);
    machine->sources_serial = 1;
    machine->save.enabled = saves;
    machine->publish.enabled = config->server.publish_dir != NULL;
    return machine;
}

void machine_free(struct machine *machine)
{
    if (machine == NULL)
        return;
    assert(machine->runs.first == NULL);
    plan_unref(machine->active);
    plan_unref(machine->wanted);
    config_unref(machine->config);
    buf_free(&machine->published);
    buf_free(&machine->last_tokens);
    arena_free(&machine->token_paths);
    free(machine);
}

static struct run *run_with_ticket(const struct machine *machine, uint64_t ticket)
{
    struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (run->ticket == ticket)
            break;
    return run;
}

bool machine_wants(const struct machine *machine, uint64_t ticket)
{
    if (ticket == machine->save.ticket)
        return !machine->save.interrupted;
    if (ticket == machine->publish.ticket)
        return !machine->publish.interrupted;
    return run_with_ticket(machine, ticket) != NULL;
}

void machine_restored(struct machine *machine, const struct table_record *record)
{
    struct feed *feed = plan_find(machine->active, slice_of(record->name));

    assert(!machine->ready);
    if (feed != NULL && record_latest(&feed->slot->record) == NULL)
        feed->slot->record = record_copy(record);
}

/*
 * A cancelled reload does not go on to its other tables. The first load must, for them to be
 * served.
 */
static void cancel_load(struct machine *machine, struct run *run)
{
    struct feed *feed = run->loading->feed;
    struct error error = {0};

    error_format(&error, "%s: the load was cancelled", feed->options->file);
    run_abandon_load(machine, run, &error);
    if (feed_is_polled(feed))
        feed->watch.handled =
            STAMP_UNKNOWN; /* it cannot be touched, so the next poll tries again */
    for (struct step *step = run->steps;
         machine->ready && run->failed && step < run->steps + run->step_count; step++)
        if (step->state == STEP_TO_LOAD || step->state == STEP_FETCHED)
            step->state = STEP_SKIPPED;
}

static void cancel(struct machine *machine, struct run *request)
{
    struct reload *reload = request->reload;
    size_t count = 0;
    struct run *run;

    LIST_EACH (run, &machine->runs, link)
        count++;
    if ((reload->changes = calloc(count + 1, sizeof *reload->changes)) == NULL)
        error_format(&reload->error, "out of memory");
    LIST_EACH (run, &machine->runs, link) {
        if (reload->changes == NULL || run->loading == NULL ||
            !reload_covers(reload, slice_of(feed_name(run->loading->feed))))
            continue;

        struct change *change = &reload->changes[reload->change_count++];
        const struct slot *slot = run->loading->feed->slot;
        memcpy(change->name, slot->record.name, sizeof change->name);
        change->kind = CHANGE_CANCELLED;
        change->generation = slot->number;
        change->before = change->after = digest_of(slot->record.current);
        change->keys = slot->record.current != NULL ? slot->record.current->info.keys : 0;
        cancel_load(machine, run);
    }
    request->worth_recording = false;
    run_end(machine, request);
}

static void refuse(struct machine *machine, struct run *run, const char *why)
{
    run->worth_recording = false;
    run_fail(machine, run, "%s", why);
}

void machine_numbers_used(struct machine *machine, uint64_t highest)
{
    machine->used_numbers = MAX(machine->used_numbers, highest);
}

bool machine_submit(struct machine *machine, struct reload *reload)
{
    struct run *run = reload->names.failed ? NULL : run_new(machine, reload);

    if (run == NULL)
        return false;
    if (machine->stopping) {
        refuse(machine, run, "phfd is stopping");
    } else if (reload->kind == KIND_ROLLBACK) {
        swap_roll_back(machine, run);
        mirrors_follow_rollback(machine, run);
    } else if (reload->kind == KIND_CANCEL) {
        cancel(machine, run);
    }
    return true;
}

void machine_stop(struct machine *machine)
{
    struct run *run;

    machine->stopping = true;
    LIST_EACH (run, &machine->runs, link)
        if (run->stage < RUN_SAVING)
            refuse(machine, run, "phfd is stopping");
}

static bool are_too_many_waiting(const struct machine *machine)
{
    size_t waiting = 0;
    const struct run *run;

    LIST_EACH (run, &machine->runs, link)
        if (run->reload->trigger == TRIGGER_COMMAND &&
            (run->stage == RUN_WAITING || run->stage == RUN_LOADING))
            waiting += run->requests;
    return waiting > MIN(machine->config->server.max_connections / 4 + 1, MAX_BLOCKED_REQUESTS);
}

/* A reload that has not begun will read the files as they are by then, so it serves both. */
static void merge(struct machine *machine, struct run *run)
{
    struct run *earlier = machine->runs.first;

    while (earlier != run &&
           !(earlier->stage == RUN_WAITING && reload_is_same_work(earlier->reload, run->reload)))
        earlier = earlier->link.next;
    if (earlier == run)
        return;

    /* What was read for the later request is the newer, so it changes places with the earlier's. */
    struct plan *plan = earlier->plan;
    struct findings warnings = earlier->reload->warnings;
    earlier->plan = run->plan;
    earlier->reload->warnings = run->reload->warnings;
    run->plan = plan;
    run->reload->warnings = warnings;

    if (run->additions != NULL)
        run_set_additions(earlier, run->additions);
    earlier->requests++;
    earlier->requested_at = run->requested_at;
    run->reload->next = earlier->reload->next;
    earlier->reload->next = run->reload;
    run_free(machine, run);
}

/* Returns false when memory has run out. */
static bool adopt_config(struct machine *machine, struct run *run, struct config *config)
{
    struct plan *plan = run->reload->dry_run || tokens_remember(machine, machine->wanted)
                            ? plan_for(config, machine->active, machine->wanted)
                            : NULL;

    if (run->reload->dry_run) {
        run->plan = plan;
        return plan != NULL;
    }

    /* A table that has got a token leaves publish-dir now, and not when the tables have loaded. */
    if (plan != machine->wanted ||
        (config->server.token_file != NULL) != (machine->config->server.token_file != NULL))
        mirror_changed_urgently(&machine->publish);

    /* Its secrets are in force already, so its [server] section must be, even without a plan. */
    config_ref(config);
    config_unref(machine->config);
    machine->config = config;
    machine->sources_serial++;
    error_clear(&machine->folders_error);

    struct run *other;
    LIST_EACH (other, &machine->runs, link)
        if (other->additions != NULL)
            run_set_additions(other, config);
    for (size_t i = 0; plan != NULL && i < plan->count; i++)
        plan->feeds[i]->is_added = false;
    if (plan != NULL)
        runs_follow_plans(machine, machine->active, plan, NULL);
    plan_unref(plan);
    return plan != NULL;
}

void machine_settings_read(struct machine *machine, uint64_t ticket,
                           const struct settings_result *result)
{
    struct run *run = run_with_ticket(machine, ticket);

    if (run == NULL)
        return;

    struct reload *reload = run->reload;
    struct error config_error = result->config_error;
    struct error secrets_error = result->secrets_error;
    bool is_full = reload_is_full(reload);
    run->ticket = 0;
    run->stage = RUN_WAITING;
    findings_add_all(&reload->warnings, &result->warnings, SEVERITY_WARNING);
    if (result->config != NULL && !adopt_config(machine, run, result->config))
        error_format(&config_error, "out of memory");
    if (result->additions != NULL)
        run_set_additions(run, result->additions);
    if (error_is_set(&result->table_tokens_error))
        (void)error_append(&secrets_error, &result->table_tokens_error);
    if (error_is_set(&result->table_tokens_error) && !is_full)
        findings_warn(&reload->warnings, "%s", result->table_tokens_error.text);
    if (!reload->dry_run) {
        if (is_full)
            machine->config_error = config_error;
        machine->secrets_error = secrets_error;
        machine->changed = true;
    }
    if (error_is_set(&config_error) && !is_full) {
        additions_refuse(machine, reload, config_error.text);
        run_end(machine, run);
        return;
    }
    if (error_is_set(&config_error))
        failures_add(&reload->failures, FAILED_CONFIG, &config_error);
    if (error_is_set(is_full ? &secrets_error : &result->secrets_error))
        failures_add(&reload->failures, FAILED_SECRETS, &secrets_error);
    failures_summarize(&reload->failures, &reload->error);
    if (error_is_set(&reload->error))
        run_end(machine, run);
    else if (reload->trigger == TRIGGER_COMMAND && run_is_blocked(machine, run) &&
             are_too_many_waiting(machine))
        refuse(machine, run,
               "too many reloads are waiting; see whether a load is blocked on its file, and end "
               "it with phfctl cancel");
    else
        merge(machine, run);
}

/* Nothing was read, so an error that the configuration already had is left as it is. */
void machine_settings_failed(struct machine *machine, uint64_t ticket, const char *why)
{
    struct run *run = run_with_ticket(machine, ticket);

    if (run == NULL)
        return;
    run_fail(machine, run, "%s", why);
    if (!run->reload->dry_run) {
        machine->secrets_error = run->reload->error;
        machine->changed = true;
    }
}

void machine_tokens_changed(struct machine *machine)
{
    machine->changed = true;
}

void machine_load_progressed(struct machine *machine, uint64_t ticket, uint64_t stamp)
{
    struct run *run = run_with_ticket(machine, ticket);

    if (run == NULL || run->loading == NULL)
        return;
    run->progress_at = machine->now;
    if (run->loading->state == STEP_TO_LOAD)
        run->loading->stamp = stamp;
}

void machine_load_finished(struct machine *machine, uint64_t ticket,
                           const struct load_result *result)
{
    struct run *run = run_with_ticket(machine, ticket);

    if (run != NULL)
        run_load_finished(machine, run, result);
}

void machine_save_finished(struct machine *machine, const struct error *error)
{
    mirror_finished(machine, &machine->save, error);
    machine->changed = true;
}

void machine_publish_progressed(struct machine *machine, uint64_t ticket)
{
    struct run *run = run_with_ticket(machine, ticket);

    if (run != NULL)
        run->progress_at = machine->now;
    else if (ticket == machine->publish.ticket)
        machine->publish_progress_at = machine->now;
}

void machine_publish_finished(struct machine *machine, uint64_t ticket, const struct error *error)
{
    struct run *run = run_with_ticket(machine, ticket);

    if (run != NULL) {
        publication_staged(machine, run, error);
    } else if (ticket == machine->publish.ticket) {
        machine->changed |= error_is_set(error) || error_is_set(&machine->publish.error);
        mirror_finished(machine, &machine->publish, error);
    }
}

void machine_copies_lost(struct machine *machine)
{
    if (machine->save.written == machine->save.version)
        records_changed(machine);
}

/* Nobody can open a FIFO that has lost its name, so its writer may never come. */
static bool is_pipe_replaced(const struct run *run)
{
    const struct watch *watch = &run->loading->feed->watch;

    return run->loading->stamp == STAMP_PIPE && watch->seen != STAMP_PIPE &&
           watch->seen != STAMP_MISSING && watch->seen_since > run->progress_at;
}

static void time_out_load(struct machine *machine, struct run *run)
{
    const char *file = run->loading->feed->options->file;
    uint64_t timeout = config_idle_limit(run->loading->feed->options,
                                         run->loading->stamp == STAMP_PIPE, run_is_fetching(run));
    uint64_t idle = machine->now - run->progress_at;
    struct error error = {.transient = true};

    if (idle >= STALL_TIME && is_pipe_replaced(run))
        error_format(&error, "%s: the pipe was replaced by a file while it was read", file);
    else if (timeout != 0 && idle >= timeout)
        error_format(&error, NO_PROGRESS, file, timeout / SECOND);
    else
        return;
    run_abandon_load(machine, run, &error);
}

void machine_time_passed(struct machine *machine, uint64_t now, bool memory_held)
{
    machine->now = now;
    machine->memory_held = memory_held;
}

/* This waits for machine_next(), so that all news of progress has come in first. */
static void time_out_tasks(struct machine *machine)
{
    struct run *run;

    mirrors_time_out(machine);
    LIST_EACH (run, &machine->runs, link) {
        if (run->loading != NULL)
            time_out_load(machine, run);
        else if (run->stage == RUN_NEEDS_SETTINGS && run->ticket != 0 &&
                 machine->now - run->progress_at >= SETTINGS_TIMEOUT)
            machine_settings_failed(machine, run->ticket,
                                    "reading the configuration, the tokens and the certificates "
                                    "took over 30 s; check those files and their mounts");
    }
}

static bool next_answer(struct machine *machine, struct action *action)
{
    struct run *run;

    LIST_EACH (run, &machine->runs, link) {
        if (run->stage < RUN_SAVING || mirrors_delay_answer(machine, run))
            continue;
        mirrors_report_lag(machine, run);
        action->kind = ACTION_ANSWER;
        action->reload = run->reload;
        action->worth_recording = run->worth_recording;
        run_free(machine, run);
        return true;
    }
    return false;
}

/* Settings are read as soon as a request comes, whatever is loading, and one request at a time. */
static bool next_settings_read(struct machine *machine, struct action *action)
{
    struct run *run = machine->runs.first;

    while (run != NULL && run->stage != RUN_NEEDS_SETTINGS)
        run = run->link.next;
    if (run == NULL || run->ticket != 0)
        return false;
    run->progress_at = machine->now;
    action->kind = ACTION_READ_SETTINGS;
    action->ticket = run->ticket = ++machine->sequence;
    action->settings =
        (struct settings_order){machine->config, reload_is_full(run->reload), run->reload->dry_run,
                                additions_are_named(machine, run->reload) ? run->reload : NULL};
    return true;
}

bool machine_next(struct machine *machine, struct action *action)
{
    *action = (struct action){.kind = ACTION_SWAP};
    time_out_tasks(machine);
    do {
        if (action->ticket != 0)
            return true;
        if (mirrors_await_first_publication(machine))
            return next_settings_read(machine, action) ||
                   mirror_next(machine, &machine->publish, action);
        if (machine->changed) {
            machine->changed = false;
            return true;
        }
        if (next_answer(machine, action) || next_settings_read(machine, action) ||
            mirror_next(machine, &machine->publish, action) ||
            mirror_next(machine, &machine->save, action))
            return true;
    } while (schedule_step(machine, action));
    return false;
}
