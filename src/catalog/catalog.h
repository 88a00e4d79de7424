/*
 * The tables being served, and the thread that replaces them. Every function but the first three
 * may be called on any thread, and none of those waits for a load.
 */
#pragma once

#include <pthread.h>

#include "catalog/reload.h"

#define RELOAD_HISTORY 20

/* How long a slow client may hold on to a generation that has been replaced. */
#define STALE_VIEW_GRACE (30 * SECOND)

/* All are called on the loader's thread. */
struct catalog_hooks {
    void *context;

    /* Readies the program's own secrets, which settle() then takes up or drops. */
    bool (*prepare)(void *context, const struct server_config *server, struct error *error);
    void (*settle)(void *context, bool commit);

    /* There is a new view, or a reload has finished: workers should look. */
    void (*wake)(void *context);

    void (*finished)(void *context, const struct reload *reload, const struct view *view);
};

/* Holds `config`. `arguments` must outlive the catalog. */
struct catalog *catalog_new(const struct arguments *arguments, struct config *config,
                            size_t workers, struct error *error);

/* Starts the loader, and with it the first load. */
bool catalog_start(struct catalog *catalog, const struct catalog_hooks *hooks, struct error *error);

/*
 * Call after catalog_stop(), once every view has been released. False, with nothing freed, if the
 * loader is stuck in a file: it may yet call its hooks, so leave with _exit().
 */
bool catalog_free(struct catalog *catalog);

/* Cancels the load under way, and fails any other. */
void catalog_stop(struct catalog *catalog);

/* The serial of the newest view; 0 until the first load is done. Cheap enough for every turn. */
uint64_t catalog_serial(const struct catalog *catalog);

/* The newest view, held. */
struct view *catalog_acquire(struct catalog *catalog);

/* One more hold on a view that the caller holds. */
static inline struct view *view_hold(struct view *view)
{
    view->holders++;
    return view;
}

void catalog_release(struct catalog *catalog, struct view *view);

/* Queues the reload, with a hold of its own. False if too many are waiting already. */
bool catalog_submit(struct catalog *catalog, struct reload *reload);

/* Queues a reload of everything, unless a signal's is waiting already. */
void catalog_signal(struct catalog *catalog);

const struct progress *catalog_progress(const struct catalog *catalog);

/* Dry runs are in `recent` and nowhere else. */
struct reload_record {
    uint64_t succeeded, failed;
    bool busy;
    struct error last_error;               /* empty once a later reload has succeeded */
    struct reload *recent[RELOAD_HISTORY]; /* the newest first, then NULL */
};

/* The lock also covers each ledger's last_error. Hold it briefly. */
const struct reload_record *catalog_lock(struct catalog *catalog);
void catalog_unlock(struct catalog *catalog);
