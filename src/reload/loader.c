#include "reload/loader.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>

#include "base/log.h"
#include "base/parallel.h"
#include "reload/prepare.h"
#include "reload/watch.h"

/* Each may cost a table's memory, so a load waits while slow clients hold this many old views. */
#define MAX_STALE_VIEWS 4

/* Each queued reload has a client waiting, and those clients must leave room for lookups. */
#define MAX_QUEUED 256

/* Workers let go of a view at once, unless a slow client is being sent something from it. */
#define RELEASE_TIMEOUT (100 * MILLISECOND)

#define STOP_TIMEOUT (500 * MILLISECOND)
#define WATCH_BACKOFF (5 * SECOND)

struct loader {
    struct catalog *catalog;
    struct loader_context context;
    struct loader_hooks hooks;
    struct shard *shard;
    pthread_t thread;
    bool started;
    uint64_t next_watch;

    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    struct reload *queue, **queue_end;
    size_t queued;
    bool signalled, released, stopping, stopped;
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

static void unlock_and_notify(struct loader *loader)
{
    pthread_cond_broadcast(&loader->changed);
    loader_unlock(loader);
}

static void set_flag(struct loader *loader, bool *flag)
{
    loader_lock(loader);
    *flag = true;
    unlock_and_notify(loader);
}

/* Call this with the lock held. It returns false once the deadline has passed. */
static bool wait_for_change(struct loader *loader, uint64_t deadline)
{
    struct timespec until = clock_timespec(deadline);

    return pthread_cond_clockwait(&loader->changed, &loader->lock, CLOCK_MONOTONIC, &until) !=
           ETIMEDOUT;
}

static void await_release(struct loader *loader, size_t max_stale, uint64_t timeout)
{
    uint64_t deadline = clock_now() + timeout;

    loader_lock(loader);
    while (catalog_count_stale(loader->catalog) > max_stale && !loader->stopping &&
           wait_for_change(loader, deadline))
        continue;
    loader_unlock(loader);
    catalog_collect(loader->catalog);
}

static void publish(struct loader *loader, struct view *view)
{
    size_t stale_before = catalog_count_stale(loader->catalog);

    catalog_publish(loader->catalog, view);
    loader->hooks.wake(loader->hooks.context);
    await_release(loader, stale_before, RELEASE_TIMEOUT);
}

static bool carry_out(struct loader *loader, struct reload *reload)
{
    const struct loader_hooks *hooks = &loader->hooks;

    if (!reload->rollback)
        await_release(loader, MAX_STALE_VIEWS - 1, 2 * STALE_VIEW_GRACE);
    if (loader->context.progress.cancelled)
        return error_set(&reload->error, "phfd is stopping");

    struct view *view = reload_prepare(reload, catalog_current(loader->catalog), &loader->context);
    bool ready =
        view != NULL && (!reload_reads_secrets(reload) ||
                         hooks->prepare(hooks->context, &view->config->server, &reload->error));
    bool commit = ready && !reload->dry_run;
    hooks->settle(hooks->context, commit);
    if (!commit) {
        view_free(view);
        return ready;
    }
    for (size_t i = 0; i < reload->change_count; i++)
        if (reload->changes[i].action == ACTION_SWAPPED ||
            reload->changes[i].action == ACTION_ADDED)
            reload->changes[i].generation++;
    publish(loader, view);
    return true;
}

/*
 * With the lock held. A failure is charged to the table that caused it; if none did, to all that it
 * covered. A file that is neither served nor to blame stays due for `watch`.
 */
static void record_outcome(const struct view *view, const struct reload *reload)
{
    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++) {
        struct table_state *state = entry->state;
        bool blamed = strcmp(reload->failed_table, entry->name.data) == 0;

        if (!reload_covers(reload, entry->name))
            continue;
        if (reload->ok || blamed)
            state->watch.tried = state->watch.trying;
        if (blamed || reload->failed_table[0] == '\0')
            state->last_error = reload->error;
    }
}

static void record(struct loader *loader, struct reload *reload)
{
    struct reload_record *record = &loader->record;
    struct reload *oldest = record->recent[RELOAD_HISTORY - 1];

    loader_lock(loader);
    for (size_t i = RELOAD_HISTORY - 1; i > 0; i--)
        record->recent[i] = record->recent[i - 1];
    record->recent[0] = reload;
    record->busy = false;

    /* A rollback that is refused says nothing about any file. */
    if (!reload->dry_run && (reload->ok || !reload->rollback)) {
        if (reload->trigger != TRIGGER_START)
            ++*(reload->ok ? &record->succeeded : &record->failed);
        record->last_error = reload->error;
        record_outcome(catalog_current(loader->catalog), reload);
    }
    loader_unlock(loader);
    reload_unref(oldest);
}

/* Takes over the caller's hold. */
static void run(struct loader *loader, struct reload *reload)
{
    uint64_t start = clock_now();

    loader_lock(loader);
    loader->record.busy = true;
    loader_unlock(loader);

    reload->ok = carry_out(loader, reload);
    if (reload->ok)
        reload->error.text[0] = '\0';
    else if (reload->trigger == TRIGGER_WATCH && reload->failed_table[0] == '\0')
        loader->next_watch = clock_now() + WATCH_BACKOFF;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
    reload->at = time(NULL);
    reload->duration = clock_now() - start;
    reload_log(reload);
    record(loader, reload);
    reload->finished = true;
    loader->hooks.wake(loader->hooks.context);
    loader->hooks.finished(loader->hooks.context, reload, catalog_current(loader->catalog));
}

static struct reload *own_reload(struct loader *loader, enum trigger trigger)
{
    struct reload *reload = reload_new(trigger);

    if (reload == NULL) {
        log_error("reload by %s failed, nothing changed: out of memory", trigger_name(trigger));
        loader_lock(loader);
        loader->record.failed++;
        error_format(&loader->record.last_error, "out of memory");
        loader_unlock(loader);
    }
    return reload;
}

/* A reload of the tables whose files have changed and settled, or NULL. */
static struct reload *watch_files(struct loader *loader)
{
    const struct view *view = catalog_current(loader->catalog);
    struct reload *reload = NULL;
    uint64_t now = clock_now();

    if (view->config->server.watch != CHOICE_YES || now < loader->next_watch)
        return NULL;
    loader->next_watch = now + WATCH_INTERVAL;
    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++) {
        if (!watch_is_due(&entry->state->watch, entry->config->file, now))
            continue;
        if (reload == NULL && (reload = own_reload(loader, TRIGGER_WATCH)) == NULL)
            break;
        reload_add_name(reload, entry->name);
    }
    return reload;
}

/* Waits for something to do. Returns NULL when there is no reload, but views may need freeing. */
static struct reload *next_reload(struct loader *loader, bool *stop)
{
    bool watching = catalog_current(loader->catalog)->config->server.watch == CHOICE_YES;

    loader_lock(loader);
    if (loader->queue == NULL && !loader->signalled && !loader->stopping && !loader->released)
        wait_for_change(loader, clock_now() + (watching ? WATCH_INTERVAL : 3600 * SECOND));

    /* A signal goes before commands, which could otherwise keep it waiting for ever. */
    bool signalled =
        loader->signalled && catalog_current(loader->catalog)->ready && !loader->stopping;
    struct reload *reload = signalled ? NULL : loader->queue;
    if (reload != NULL && (loader->queue = reload->next) == NULL)
        loader->queue_end = &loader->queue;
    loader->queued -= reload != NULL;
    loader->signalled &= !signalled;
    loader->released = false;
    *stop = loader->stopping && reload == NULL;
    loader_unlock(loader);

    if (signalled)
        return own_reload(loader, TRIGGER_SIGNAL);
    return reload != NULL || *stop ? reload : watch_files(loader);
}

static void *run_thread(void *context)
{
    struct loader *loader = context;
    bool stop = false;

    pthread_setname_np(pthread_self(), "phfd-loader");

    while (!stop) {
        struct reload *reload = next_reload(loader, &stop);

        catalog_collect(loader->catalog);
        if (reload == NULL)
            continue;
        run(loader, reload);
        if (reload->trigger == TRIGGER_START && reload->ok)
            thread_enter_background(); /* from here on, lookups come first */
        else if (reload->trigger == TRIGGER_START)
            loader_stop(loader);
    }
    loader_lock(loader);
    loader->stopped = true;
    unlock_and_notify(loader);
    return NULL;
}

struct catalog *loader_catalog(const struct loader *loader)
{
    return loader->catalog;
}

const struct progress *loader_progress(const struct loader *loader)
{
    return &loader->context.progress;
}

bool loader_submit(struct loader *loader, struct reload *reload)
{
    size_t limit = MIN(loader->context.first_config->server.max_connections / 4 + 1, MAX_QUEUED);

    loader_lock(loader);

    bool room = loader->queued < limit;
    if (room) {
        *loader->queue_end = reload_ref(reload);
        loader->queue_end = &reload->next;
        loader->queued++;
    }
    unlock_and_notify(loader);
    return room;
}

void loader_signal(struct loader *loader)
{
    set_flag(loader, &loader->signalled);
}

void loader_stop(struct loader *loader)
{
    loader->context.progress.cancelled = true;
    set_flag(loader, &loader->stopping);
}

static void on_release(void *context)
{
    struct loader *loader = context;

    set_flag(loader, &loader->released);
}

bool loader_start(struct loader *loader, const struct loader_hooks *hooks, struct error *error)
{
    loader->hooks = *hooks;

    int result = pthread_create(&loader->thread, NULL, run_thread, loader);
    loader->started = result == 0;
    return loader->started || error_set(error, "cannot start the loader: %s", strerror(result));
}

/* The view that is served until the first load is done has no tables, but demands the tokens. */
static bool set_up(struct loader *loader, struct config *config, struct error *error)
{
    struct view *view = view_new(config);

    if (view == NULL || (loader->catalog = catalog_new(view, on_release, loader)) == NULL) {
        view_free(view);
        return error_no_memory(error);
    }

    struct reload *first = reload_new(TRIGGER_START);
    if (first == NULL)
        return error_no_memory(error);
    loader_submit(loader, first);
    reload_unref(first);
    if (!shard_new(&config->server, &loader->shard, error))
        return false;
    view->shard = loader->shard;
    view->default_table = config->server.default_table;
    return token_read(&view->read_token, config->server.token_file, error) &&
           token_read(&view->admin_token, config->server.admin_token_file, error);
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
        .changed = PTHREAD_COND_INITIALIZER,
        .queue_end = &loader->queue,
    };
    if (set_up(loader, config, error))
        return loader;
    loader_free(loader);
    return NULL;
}

static bool join_thread(struct loader *loader)
{
    uint64_t deadline = clock_now() + STOP_TIMEOUT;

    loader_lock(loader);
    while (!loader->stopped && wait_for_change(loader, deadline))
        continue;

    bool stopped = loader->stopped;
    loader_unlock(loader);
    return stopped && pthread_join(loader->thread, NULL) == 0;
}

bool loader_free(struct loader *loader)
{
    if (loader->started && !join_thread(loader))
        return false;
    catalog_free(loader->catalog);
    for (struct reload *reload; (reload = loader->queue) != NULL; reload_unref(reload))
        loader->queue = reload->next;
    for (size_t i = 0; i < RELOAD_HISTORY; i++)
        reload_unref(loader->record.recent[i]);
    config_unref(loader->context.first_config);
    free(loader->shard);
    free(loader);
    return true;
}
