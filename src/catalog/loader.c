#include "catalog/loader.h"

#include <malloc.h>

#include "base/log.h"
#include "base/parallel.h"

/* Each may cost a table's memory, so a load waits while slow clients hold this many. */
#define MOST_STALE_VIEWS 4

/* Workers let go of a view at once, unless a slow client is being sent something from it. */
#define RELEASE_PATIENCE (100 * MILLISECOND)

#define WATCH_BACKOFF (5 * SECOND)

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
void loader_free_released(struct catalog *catalog)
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
           catalog_await_news(catalog, deadline))
        continue;
    catalog_unlock(catalog);
    loader_free_released(catalog);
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
        catalog_await_news(catalog, clock_now() + (watching ? WATCH_INTERVAL : 3600 * SECOND));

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

void *loader_run(void *context)
{
    struct catalog *catalog = context;
    bool stop = false;

    pthread_setname_np(pthread_self(), "phfd-loader");

    while (!stop) {
        struct reload *reload = next_reload(catalog, &stop);

        loader_free_released(catalog);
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
    catalog_unlock_and_tell(catalog);
    return NULL;
}
