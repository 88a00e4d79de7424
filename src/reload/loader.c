#include "reload/loader.h"

#include <stdlib.h>

#include "base/log.h"
#include "base/memory.h"
#include "base/threads/threads.h"
#include "config/defaults.h"
#include "reload/jobs/jobs.h"
#include "reload/machine/inspect.h"
#include "reload/publish_dir.h"

/*
 * Each may cost a table's memory, so a load waits while slow clients hold those of this many swaps.
 */
#define MAX_STALE_SWAPS 4

/* Workers let go of a table at once, unless a slow client is being sent something from it. */
#define RELEASE_TIMEOUT (100 * MILLISECOND)

/*
 * When the daemon stops, how long it waits for a cancelled job, and for a save that is not moving.
 */
#define STOP_TIMEOUT (500 * MILLISECOND)
#define STOP_SAVE_TIMEOUT (10 * SECOND)

struct loader {
    struct loader_context context;
    struct catalog *catalog;
    struct scanner scanner;
    pthread_t thread;
    bool started;
    atomic_bool ready;
    uint64_t stopped_at; /* 0 until the machine has been told to stop */

    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    struct reload *inbox, **inbox_end;
    uint64_t wakes;
    bool woken, signalled, stopping;
    struct reload_record record;
};

const struct reload_record *loader_lock(struct loader *loader)
{
    pthread_mutex_lock(&loader->lock);
    return &loader->record;
}

void loader_unlock(struct loader *loader)
{
    pthread_mutex_unlock(&loader->lock);
}

static void unlock_and_wake(struct loader *loader)
{
    loader->woken = true;
    loader->wakes++;
    pthread_cond_signal(&loader->changed);
    loader_unlock(loader);
}

static void wake(void *loader)
{
    loader_lock(loader);
    unlock_and_wake(loader);
}

/* Call this with the lock held. It returns false once the deadline has passed. */
static bool wait_for_change(struct loader *loader, uint64_t deadline)
{
    return condition_wait_until(&loader->changed, &loader->lock, deadline);
}

/* The machine does not number layered tables, but one may become an ordinary table. */
static void note_numbers(const struct loader_context *context, const struct view *view)
{
    machine_numbers_used(context->machine, view->used_numbers);
    for (size_t i = 0; context->state_dir != NULL && i < view->count; i++) {
        state_dir_note_number(context->state_dir, view->tables[i].number);
        if (view->tables[i].layers != NULL)
            machine_numbers_used(context->machine, view->tables[i].number);
    }
}

/*
 * The old tables are freed before anyone is answered, so that the next load finds their memory
 * free.
 */
static void swap_views(struct loader *loader)
{
    size_t stale_before = catalog_count_stale(loader->catalog);
    struct view *view;

    /* The machine has made its decision, and nothing else can happen until workers can see it. */
    while ((view = next_view(&loader->context, catalog_current(loader->catalog))) == NULL) {
        catalog_collect(loader->catalog);
        nanosleep(&(struct timespec){.tv_nsec = 10 * MILLISECOND}, NULL);
    }
    note_numbers(&loader->context, view);
    catalog_swap(loader->catalog, view);
    loader->ready = view->ready;
    loader->context.hooks.wake(loader->context.hooks.context);

    uint64_t deadline = clock_now() + RELEASE_TIMEOUT;
    for (bool waits = true; waits;) {
        loader_lock(loader);

        uint64_t wakes = loader->wakes;
        loader_unlock(loader);
        catalog_collect(loader->catalog);
        waits = catalog_count_stale(loader->catalog) > stale_before;
        loader_lock(loader);
        while (waits && loader->wakes == wakes)
            waits = wait_for_change(loader, deadline);
        loader_unlock(loader);
    }
}

/* Call this with the lock held. */
static void update_busy(struct loader *loader)
{
    loader->record.busy =
        machine_is_busy(loader->context.machine) || loader->inbox != NULL || loader->signalled;
}

static void record(struct loader *loader, struct reload *reload)
{
    struct reload_record *record = &loader->record;
    struct reload *oldest = record->recent[RELOAD_HISTORY - 1];

    loader_lock(loader);
    for (size_t i = RELOAD_HISTORY - 1; i > 0; i--)
        record->recent[i] = record->recent[i - 1];
    record->recent[0] = reload_ref(reload);

    /* A rollback that is refused says nothing about any file. */
    if (!reload->dry_run && reload->trigger != TRIGGER_START &&
        (reload->ok || reload->kind == KIND_RELOAD))
        ++*(reload->ok ? &record->succeeded : &record->failed);
    update_busy(loader);
    loader_unlock(loader);
    reload_unref(oldest);
}

static void stop_machine(struct loader *loader)
{
    if (loader->stopped_at == 0)
        loader->stopped_at = clock_now();
    machine_stop(loader->context.machine);
}

/* Takes over the caller's reference. */
static void answer(struct loader *loader, struct reload *reload, bool worth_recording)
{
    const struct loader_hooks *hooks = &loader->context.hooks;

    memory_trim();
    reload->at = time(NULL);
    for (size_t i = 0; i < reload->change_count; i++) {
        struct change *change = &reload->changes[i];
        const struct table_entry *entry =
            view_find(catalog_current(loader->catalog), slice_of(change->name));

        if (change->is_layered && entry != NULL) {
            change->generation = entry->number;
            change->after = digest_of(reload->dry_run ? NULL : entry->current);
        }
    }
    if (worth_recording) {
        reload_log(reload);
        record(loader, reload);
    }
    reload_finish(reload);
    hooks->wake(hooks->context);
    if (worth_recording)
        hooks->finished(hooks->context, reload, catalog_current(loader->catalog));
    if (reload->trigger == TRIGGER_START && !loader->ready)
        stop_machine(loader);
    reload_unref(reload);
}

static void take_actions(struct loader *loader)
{
    struct loader_context *context = &loader->context;
    struct action action;

    while (machine_next(context->machine, &action)) {
        switch (action.kind) {
        case ACTION_SWAP:
            swap_views(loader);
            break;
        case ACTION_ANSWER:
            answer(loader, action.reload, action.worth_recording);
            break;
        case ACTION_READ_SETTINGS:
            settings_job_start(context, action.ticket, &action.settings);
            break;
        case ACTION_LOAD:
            load_job_start(context, action.ticket, &action.load);
            break;
        case ACTION_SAVE:
            save_job_start(context, action.ticket);
            break;
        case ACTION_STAGE:
        case ACTION_PUBLISH:
            publish_job_start(context, &action);
            break;
        }
    }
}

/* Takes over the caller's reference. */
static void submit(struct loader *loader, struct reload *reload)
{
    if (machine_submit(loader->context.machine, reload)) {
        reload_unref(reload);
        return;
    }
    error_format(&reload->error, "out of memory");
    answer(loader, reload, true);
}

static void take_inbox(struct loader *loader)
{
    loader_lock(loader);

    /* If there is no memory for a signal's request, the signal stays pending. */
    struct reload *signal = loader->signalled ? reload_new(KIND_RELOAD, TRIGGER_SIGNAL) : NULL;
    struct reload *next = loader->inbox;
    bool stopping = loader->stopping;
    loader->signalled &= signal == NULL;
    loader->inbox = NULL;
    loader->inbox_end = &loader->inbox;
    loader_unlock(loader);

    if (stopping)
        stop_machine(loader);
    if (signal != NULL)
        submit(loader, signal);
    for (struct reload *reload; (reload = next) != NULL;) {
        next = reload->next;
        reload->next = NULL;
        submit(loader, reload);
    }
}

static void cancel_unwanted_jobs(struct loader *loader)
{
    struct job *job;

    LIST_EACH (job, &loader->context.jobs.jobs, link)
        if (job->ticket != 0 ? !machine_wants(loader->context.machine, job->ticket)
                             : loader->stopped_at != 0)
            job->progress.cancelled = true;
}

static bool has_job_to_wait_for(const struct loader *loader, uint64_t now)
{
    const struct job *job;

    LIST_EACH (job, &loader->context.jobs.jobs, link)
        if (now < MAX(job->progress_at, loader->stopped_at) +
                      (job->progress.cancelled ? STOP_TIMEOUT : STOP_SAVE_TIMEOUT))
            return true;
    return false;
}

static void sleep_until_woken(struct loader *loader, uint64_t deadline)
{
    loader_lock(loader);
    update_busy(loader);
    while (!loader->woken && wait_for_change(loader, deadline))
        continue;
    loader->woken = false;
    loader_unlock(loader);
}

static void *run_thread(void *context)
{
    struct loader *loader = context;

    pthread_setname_np(pthread_self(), "phfd-loader");
    for (;;) {
        uint64_t now = clock_now();

        catalog_collect(loader->catalog);
        machine_time_passed(loader->context.machine, now,
                            catalog_count_stale(loader->catalog) >= MAX_STALE_SWAPS);

        /*
         * Requests go first, so that a rollback is not overtaken by a load that has just finished.
         */
        take_inbox(loader);
        job_list_poll(&loader->context.jobs, now);
        take_actions(loader);
        cancel_unwanted_jobs(loader);
        scanner_poll(&loader->scanner, &loader->context, now);
        if (loader->stopped_at == 0)
            audit_when_due(&loader->context, now);
        if (loader->stopped_at != 0 && !machine_is_busy(loader->context.machine) &&
            !has_job_to_wait_for(loader, now))
            return NULL;
        sleep_until_woken(loader, loader->scanner.next_scan > now ? loader->scanner.next_scan
                                                                  : now + SCAN_INTERVAL);
    }
}

struct catalog *loader_catalog(const struct loader *loader)
{
    return loader->catalog;
}

bool loader_is_ready(const struct loader *loader)
{
    return loader->ready;
}

size_t loader_describe_loads(struct loader *loader, struct load_status *loads, size_t max)
{
    return job_list_describe(&loader->context.jobs, loads, max);
}

void loader_submit(struct loader *loader, struct reload *reload)
{
    loader_lock(loader);
    *loader->inbox_end = reload_ref(reload);
    loader->inbox_end = &reload->next;
    loader->record.busy = true;
    unlock_and_wake(loader);
}

void loader_signal(struct loader *loader)
{
    loader_lock(loader);
    loader->signalled = loader->record.busy = true;
    unlock_and_wake(loader);
}

void loader_stop(struct loader *loader)
{
    loader_lock(loader);
    loader->stopping = true;
    unlock_and_wake(loader);
}

bool loader_start(struct loader *loader, const struct loader_hooks *hooks, struct error *error)
{
    loader->context.hooks = *hooks;
    if (!start_first_load(&loader->context, error))
        return false;

    int result = thread_start(&loader->thread, run_thread, loader);
    loader->started = result == 0;
    return loader->started || error_set(error, "cannot start the loader: %s", strerror(result));
}

/* Several daemons may inherit one directory from the environment, without anyone asking for it. */
static bool open_state_dir(struct loader_context *context, const struct server_config *server,
                           struct error *error)
{
    struct path path = config_state_dir(server);

    if (path.text[0] == '\0')
        return true;
    context->state_dir = state_dir_open(path.text, shard_identity(context->shard), error);
    if (context->state_dir == NULL && server->state_dir == NULL)
        log_warning("the tables will not be saved: %s", error->text);
    return context->state_dir != NULL || server->state_dir == NULL;
}

/* The view that is served until the first load is done has no tables, but demands the tokens. */
static bool set_up(struct loader *loader, struct config *config, struct error *error)
{
    struct loader_context *context = &loader->context;
    const struct server_config *server = &config->server;
    struct view *view = NULL;

    error_clear(error);
    if (!shard_new(server, &context->shard, error) ||
        !tokens_read_for_server(&context->tokens, server, error) ||
        !tokens_read_for_tables(&context->tokens, config, error) ||
        !open_state_dir(context, server, error))
        return false;
    if (server->publish_dir != NULL &&
        (context->publish_dir =
             publish_dir_open(server->publish_dir, server->token_file != NULL, error)) == NULL)
        return false;
    memory_set_limit(config_max_memory(server));
    if ((context->file_events = file_events_new()) != NULL &&
        (context->machine = machine_new(config, context->state_dir != NULL, clock_now())) != NULL &&
        (view = next_view(context, NULL)) != NULL &&
        (loader->catalog = catalog_new(view, wake, loader)) != NULL) {
        note_numbers(context, view);
        return true;
    }
    view_free(view);
    return error_no_memory(error);
}

struct loader *loader_new(const struct arguments *arguments, struct config *config, size_t workers,
                          struct error *error)
{
    struct loader *loader = malloc(sizeof *loader);

    if (loader == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    *loader = (struct loader){
        .context = {.arguments = arguments, .first_config = config_ref(config), .workers = workers},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .inbox_end = &loader->inbox,
    };
    condition_init(&loader->changed);
    loader->context.jobs =
        (struct job_list){PTHREAD_MUTEX_INITIALIZER, .on_done = wake, .context = loader};
    if (set_up(loader, config, error))
        return loader;
    loader_free(loader);
    return NULL;
}

bool loader_free(struct loader *loader)
{
    struct loader_context *context = &loader->context;

    if (loader->started)
        pthread_join(loader->thread, NULL);
    if (context->jobs.jobs.first != NULL)
        return false;
    for (struct reload *reload; (reload = loader->inbox) != NULL; reload_unref(reload))
        loader->inbox = reload->next;
    for (size_t i = 0; i < RELOAD_HISTORY; i++)
        reload_unref(loader->record.recent[i]);
    scanner_free(&loader->scanner);
    catalog_free(loader->catalog);
    machine_free(context->machine);
    state_dir_close(context->state_dir);
    publish_dir_close(context->publish_dir);
    file_events_free(context->file_events);
    config_unref(context->first_config);
    shard_free(context->shard);
    tokens_free(&context->tokens);
    free(loader);
    return true;
}
