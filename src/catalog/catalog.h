/*
 * Which view is being served, and the swap from one view to the next. One thread, the owner,
 * swaps views in and frees them. Any thread may take a reference to the newest one.
 */
#pragma once

#include "base/clock.h"
#include "catalog/view.h"

/* How long a slow client may hold on to a generation that has been replaced. */
#define LEASE_GRACE (30 * SECOND)

/*
 * Takes over the first view, unless memory has run out and it returns NULL. `on_release` is called,
 * on any thread, when a replaced view or table has lost its last reference and the owner can free
 * it.
 */
struct catalog *catalog_new(struct view *first, void (*on_release)(void *context), void *context);

/* Call this once every reference has been released. */
void catalog_free(struct catalog *catalog);

/* The serial number of the newest view. Reading it is cheap enough for every turn of a worker. */
uint64_t catalog_serial(const struct catalog *catalog);

/* Returns the newest view, with a reference that catalog_release() gives back. */
struct view *catalog_acquire(struct catalog *catalog);

void catalog_release(struct catalog *catalog, struct view *view);

/* The caller must hold a view that has the lease. The table then lasts until the lease is ended. */
static inline void catalog_take_lease(struct lease *lease)
{
    lease->replies++;
}

void catalog_end_lease(struct catalog *catalog, struct lease *lease);

/* The functions below are for the owner alone. */

const struct view *catalog_current(const struct catalog *catalog);

/* The swap. Every request that arrives after this call is served from the new view. */
void catalog_swap(struct catalog *catalog, struct view *view);

/* Frees the views and the tables that were replaced and that nobody uses any more. */
void catalog_collect(struct catalog *catalog);

/* Counts the swaps of which catalog_collect() has had to leave some old table in memory. */
size_t catalog_count_stale(const struct catalog *catalog);
