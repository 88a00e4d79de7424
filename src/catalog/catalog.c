#include "catalog/catalog.h"

#include <errno.h>
#include <stdlib.h>

#include "catalog/loader.h"

#define STOP_PATIENCE (500 * MILLISECOND)

/* Each has a client waiting, and those must leave room for lookups behind a file that blocks. */
#define MOST_QUEUED 256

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

void catalog_unlock_and_tell(struct catalog *catalog)
{
    pthread_cond_broadcast(&catalog->news);
    catalog_unlock(catalog);
}

bool catalog_await_news(struct catalog *catalog, uint64_t deadline)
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
    catalog_unlock_and_tell(catalog);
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
    catalog_unlock_and_tell(catalog);
    return room;
}

void catalog_signal(struct catalog *catalog)
{
    catalog_lock(catalog);
    catalog->signalled = true;
    catalog_unlock_and_tell(catalog);
}

void catalog_stop(struct catalog *catalog)
{
    catalog->bench.progress.cancelled = true;
    catalog_lock(catalog);
    catalog->stopping = true;
    catalog_unlock_and_tell(catalog);
}

const struct progress *catalog_progress(const struct catalog *catalog)
{
    return &catalog->bench.progress;
}

bool catalog_start(struct catalog *catalog, const struct catalog_hooks *hooks, struct error *error)
{
    catalog->hooks = *hooks;

    int result = pthread_create(&catalog->loader, NULL, loader_run, catalog);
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
    while (!catalog->stopped && catalog_await_news(catalog, deadline))
        continue;

    bool stopped = catalog->stopped;
    catalog_unlock(catalog);
    return stopped && pthread_join(catalog->loader, NULL) == 0;
}

bool catalog_free(struct catalog *catalog)
{
    if (catalog->started && !join_loader(catalog))
        return false;
    loader_free_released(catalog);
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
