#include "catalog/catalog.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/parallel.h"

/* Each may cost a table's memory, so a load waits while slow clients hold this many. */
#define MOST_STALE_VIEWS 4

/* Workers let go of a view at once, unless a slow client is being sent something from it. */
#define RELEASE_PATIENCE (100 * MILLISECOND)

#define STOP_PATIENCE (500 * MILLISECOND)

/* Each has a client waiting, and those must leave room for lookups behind a file that blocks. */
#define MOST_QUEUED 256

#define WATCH_BACKOFF (5 * SECOND)

struct catalog {
    _Alignas(CACHE_LINE) _Atomic uint64_t serial;
    char apart[CACHE_LINE - sizeof(uint64_t)]; /* workers read that line on every turn */

    struct workbench bench;
    struct catalog_hooks hooks;
    struct shard *shard;
    pthread_t loader;
    bool started;
    struct view *retired; /* the loader's own */
    uint64_t next_watch;

    pthread_mutex_t lock; /* for what follows */
    pthread_cond_t news;
    struct view *current;
    struct reload *queue, **queue_end;
    size_t queued;
    bool signalled, stopping, stopped;
    struct reload_record record;
};

uint64_t catalog_serial(const struct catalog *catalog)
{
    return atomic_load_explicit(&catalog->serial, memory_order_acquire);
}

const struct reload_record *catalog_lock(struct catalog *catalog)
{
    pthread_mutex_lock(&catalog->lock);
    return &catalog->record;
}

void catalog_unlock(struct catalog *catalog)
{
    pthread_mutex_unlock(&catalog->lock);
}

static void unlock_and_tell(struct catalog *catalog)
{
    pthread_cond_broadcast(&catalog->news);
    catalog_unlock(catalog);
}

/* With the lock held. False once the deadline has passed. */
static bool await_news(struct catalog *catalog, uint64_t deadline)
{
    struct timespec until = clock_timespec(deadline);

    return pthread_cond_timedwait(&catalog->news, &catalog->lock, &until) != ETIMEDOUT;
}

struct view *catalog_acquire(struct catalog *catalog)
{
    catalog_lock(catalog);

    struct view *view = view_hold(catalog->current);
    catalog_unlock(catalog);
    return view;
}

void catalog_release(struct catalog *catalog, struct view *view)
{
    if (view == NULL || --view->holders > 0)
        return;
    catalog_lock(catalog);
    unlock_and_tell(catalog);
}

bool catalog_submit(struct catalog *catalog, struct reload *reload)
{
    size_t most = LESSER(catalog->bench.first_config->server.max_connections / 4 + 1, MOST_QUEUED);

    catalog_lock(catalog);

    bool room = catalog->queued < most;
    if (room) {
        *catalog->queue_end = reload_hold(reload);
        catalog->queue_end = &reload->next;
        catalog->queued++;
    }
    unlock_and_tell(catalog);
    return room;
}

void catalog_signal(struct catalog *catalog)
{
    catalog_lock(catalog);
    catalog->signalled = true;
    unlock_and_tell(catalog);
}

void catalog_stop(struct catalog *catalog)
{
    catalog->bench.progress.cancelled = true;
    catalog_lock(catalog);
    catalog->stopping = true;
    unlock_and_tell(catalog);
}

const struct progress *catalog_progress(const struct catalog *catalog)
{
    return &catalog->bench.progress;
}

static bool is_released(const struct view *view)
{
    return view->holders == 0;
}

static bool is_held_and_stale(const struct view *view)
{
    return !is_released(view) && view->stale_since != 0;
}

static size_t count_retired(const struct catalog *catalog, bool (*matches)(const struct view *view))
{
    size_t count = 0;

    for (const struct view *view = catalog->retired; view != NULL; view = view->older)
        count += matches(view);
    return count;
}

/* Unmapping a large table takes time, which is why workers leave it to this thread. */
static void free_released(struct catalog *catalog)
{
    for (struct view **link = &catalog->retired; *link != NULL;) {
        struct view *view = *link;

        if (view->holders > 0) {
            link = &view->older;
        } else {
            *link = view->older;
            view_free(view);
        }
    }
}

static void await_release(struct catalog *catalog, size_t most_held, uint64_t patience)
{
    uint64_t deadline = clock_now() + patience;

    catalog_lock(catalog);
    while (count_retired(catalog, is_held_and_stale) > most_held && !catalog->stopping &&
           await_news(catalog, deadline))
        continue;
    catalog_unlock(catalog);
    free_released(catalog);
}

/* The swap. A request that arrives after the serial has changed is served from the new view. */
static void publish(struct catalog *catalog, struct view *view)
{
    struct view *old = catalog->current;
    size_t held_before = count_retired(catalog, is_held_and_stale);

    catalog_lock(catalog);
    catalog->current = view_hold(view);
    catalog->serial = view->serial;
    catalog_unlock(catalog);

    old->older = catalog->retired;
    catalog->retired = old;
    old->holders--;
    for (struct view *retired = old; retired != NULL; retired = retired->older)
        if (retired->stale_since == 0 && !view_is_within(retired, view))
            retired->stale_since = clock_now();
    catalog->hooks.wake(catalog->hooks.context);
    await_release(catalog, held_before, RELEASE_PATIENCE);
}

static bool carry_out(struct catalog *catalog, struct reload *reload)
{
    const struct catalog_hooks *hooks = &catalog->hooks;

    if (!reload->rollback)
        await_release(catalog, MOST_STALE_VIEWS - 1, 2 * STALE_VIEW_GRACE);
    if (catalog->bench.progress.cancelled)
        return error_set(&reload->error, "phfd is stopping");

    struct view *view = reload_prepare(reload, catalog->current, &catalog->bench);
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
    publish(catalog, view);
    return true;
}

/*
 * With the lock held. A failure is charged to the table that caused it; if none did, to all that it
 * covered. A file that is neither served nor to blame stays due for `watch`.
 */
static void charge_tables(const struct view *view, const struct reload *reload)
{
    for (const struct served *served = view->tables; served < view->tables + view->count;
         served++) {
        struct ledger *ledger = served->ledger;
        bool blamed = strcmp(reload->culprit, served->name.data) == 0;

        if (!reload_covers(reload, served->name))
            continue;
        if (reload->ok || blamed)
            ledger->watch.tried = ledger->watch.trying;
        if (blamed || reload->culprit[0] == '\0')
            ledger->last_error = reload->error;
    }
}

static void record(struct catalog *catalog, struct reload *reload)
{
    struct reload_record *record = &catalog->record;
    struct reload *oldest = record->recent[RELOAD_HISTORY - 1];

    catalog_lock(catalog);
    for (size_t i = RELOAD_HISTORY - 1; i > 0; i--)
        record->recent[i] = record->recent[i - 1];
    record->recent[0] = reload;
    record->busy = false;

    /* A rollback that is refused says nothing about any file. */
    if (!reload->dry_run && (reload->ok || !reload->rollback)) {
        if (reload->trigger != TRIGGER_START)
            ++*(reload->ok ? &record->succeeded : &record->failed);
        record->last_error = reload->error;
        charge_tables(catalog->current, reload);
    }
    catalog_unlock(catalog);
    reload_drop(oldest);
}

/* Takes over the caller's hold. */
static void run(struct catalog *catalog, struct reload *reload)
{
    uint64_t start = clock_now();

    catalog_lock(catalog);
    catalog->record.busy = true;
    catalog_unlock(catalog);

    reload->ok = carry_out(catalog, reload);
    if (reload->ok)
        reload->error.text[0] = '\0';
    else if (reload->trigger == TRIGGER_WATCH && reload->culprit[0] == '\0')
        catalog->next_watch = clock_now() + WATCH_BACKOFF;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
    reload->at = time(NULL);
    reload->duration = clock_now() - start;
    reload_log(reload);
    record(catalog, reload);
    reload->finished = true;
    catalog->hooks.wake(catalog->hooks.context);
    catalog->hooks.finished(catalog->hooks.context, reload, catalog->current);
}

static struct reload *own_reload(struct catalog *catalog, enum trigger trigger)
{
    struct reload *reload = reload_new(trigger);

    if (reload == NULL) {
        log_error("reload by %s failed, nothing changed: out of memory", trigger_name(trigger));
        catalog_lock(catalog);
        catalog->record.failed++;
        error_format(&catalog->record.last_error, "out of memory");
        catalog_unlock(catalog);
    }
    return reload;
}

/* A reload of the tables whose files have changed and settled, or NULL. */
static struct reload *watch_files(struct catalog *catalog)
{
    const struct view *view = catalog->current;
    struct reload *reload = NULL;
    uint64_t now = clock_now();

    if (view->config->server.watch != CHOICE_YES || now < catalog->next_watch)
        return NULL;
    catalog->next_watch = now + WATCH_INTERVAL;
    for (const struct served *served = view->tables; served < view->tables + view->count;
         served++) {
        if (!watch_is_due(&served->ledger->watch, served->config->file, now))
            continue;
        if (reload == NULL && (reload = own_reload(catalog, TRIGGER_WATCH)) == NULL)
            break;
        reload_add_name(reload, served->name);
    }
    return reload;
}

/* Waits for something to do. Gives NULL if that is only to look around. */
static struct reload *next_reload(struct catalog *catalog, bool *stop)
{
    bool watching = catalog->current->config->server.watch == CHOICE_YES;

    catalog_lock(catalog);
    if (catalog->queue == NULL && !catalog->signalled && !catalog->stopping &&
        count_retired(catalog, is_released) == 0)
        await_news(catalog, clock_now() + (watching ? WATCH_INTERVAL : 3600 * SECOND));

    /* A signal goes before commands, which could otherwise keep it waiting for ever. */
    bool signalled = catalog->signalled && catalog->current->ready && !catalog->stopping;
    struct reload *reload = signalled ? NULL : catalog->queue;
    if (reload != NULL && (catalog->queue = reload->next) == NULL)
        catalog->queue_end = &catalog->queue;
    catalog->queued -= reload != NULL;
    catalog->signalled &= !signalled;
    *stop = catalog->stopping && reload == NULL;
    catalog_unlock(catalog);

    if (signalled)
        return own_reload(catalog, TRIGGER_SIGNAL);
    return reload != NULL || *stop ? reload : watch_files(catalog);
}

static void *load_forever(void *context)
{
    struct catalog *catalog = context;
    bool stop = false;

    pthread_setname_np(pthread_self(), "phfd-loader");

    while (!stop) {
        struct reload *reload = next_reload(catalog, &stop);

        free_released(catalog);
        if (reload == NULL)
            continue;
        run(catalog, reload);
        if (reload->trigger == TRIGGER_START && reload->ok)
            thread_step_back(); /* from here on, lookups come first */
        else if (reload->trigger == TRIGGER_START)
            catalog_stop(catalog);
    }
    catalog_lock(catalog);
    catalog->stopped = true;
    unlock_and_tell(catalog);
    return NULL;
}

bool catalog_start(struct catalog *catalog, const struct catalog_hooks *hooks, struct error *error)
{
    catalog->hooks = *hooks;

    int result = pthread_create(&catalog->loader, NULL, load_forever, catalog);
    catalog->started = result == 0;
    return catalog->started || error_set(error, "cannot start the loader: %s", strerror(result));
}

/* The view that is served until the first load is done has no tables, but guards its door. */
static bool set_up(struct catalog *catalog, struct config *config, struct error *error)
{
    struct view *view = catalog->current = view_new(config);
    struct reload *first = view != NULL ? reload_new(TRIGGER_START) : NULL;

    if (first == NULL)
        return error_no_memory(error);
    catalog_submit(catalog, first);
    reload_drop(first);
    if (!shard_new(&config->server, &catalog->shard, error))
        return false;
    view_hold(view);
    view->shard = catalog->shard;
    view->default_table = config->server.default_table;
    return token_read(&view->read_token, config->server.token_file, error) &&
           token_read(&view->admin_token, config->server.admin_token_file, error);
}

struct catalog *catalog_new(const struct arguments *arguments, struct config *config,
                            size_t workers, struct error *error)
{
    struct catalog *catalog = aligned_alloc(CACHE_LINE, sizeof *catalog);
    pthread_condattr_t monotonic;

    if (catalog == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    *catalog = (struct catalog){
        .bench = {.arguments = arguments, .first_config = config_hold(config), .workers = workers},
        .queue_end = &catalog->queue,
    };
    pthread_mutex_init(&catalog->lock, NULL);
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&catalog->news, &monotonic);
    if (set_up(catalog, config, error))
        return catalog;
    catalog_free(catalog);
    return NULL;
}

static bool join_loader(struct catalog *catalog)
{
    uint64_t deadline = clock_now() + STOP_PATIENCE;

    catalog_lock(catalog);
    while (!catalog->stopped && await_news(catalog, deadline))
        continue;

    bool stopped = catalog->stopped;
    catalog_unlock(catalog);
    return stopped && pthread_join(catalog->loader, NULL) == 0;
}

bool catalog_free(struct catalog *catalog)
{
    if (catalog->started && !join_loader(catalog))
        return false;
    free_released(catalog);
    view_free(catalog->current);
    for (struct reload *reload; (reload = catalog->queue) != NULL; reload_drop(reload))
        catalog->queue = reload->next;
    for (size_t i = 0; i < RELOAD_HISTORY; i++)
        reload_drop(catalog->record.recent[i]);
    config_drop(catalog->bench.first_config);
    free(catalog->shard);
    pthread_cond_destroy(&catalog->news);
    pthread_mutex_destroy(&catalog->lock);
    free(catalog);
    return true;
}
