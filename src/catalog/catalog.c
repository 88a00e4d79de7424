#include "catalog/catalog.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding) */
struct catalog {
    /* Workers read this on every turn, so it has a cache line to itself. */
    _Alignas(CACHE_LINE) _Atomic uint64_t serial;

    _Alignas(CACHE_LINE) pthread_mutex_t lock; /* is held to change `current` or to refer to it */
    struct view *current;
    struct view *retired;   /* a list that only the owner touches */
    struct lease *replaced; /* of the tables that are no longer served, the latest first */
    void (*on_release)(void *context);
    void *context;
};

struct catalog *catalog_new(struct view *first, void (*on_release)(void *context), void *context)
{
    struct catalog *catalog = aligned_alloc(CACHE_LINE, sizeof *catalog);

    if (catalog == NULL)
        return NULL;
    *catalog = (struct catalog){.current = first, .on_release = on_release, .context = context};
    first->refs = 1;
    pthread_mutex_init(&catalog->lock, NULL);
    return catalog;
}

void catalog_free(struct catalog *catalog)
{
    if (catalog == NULL)
        return;
    catalog_collect(catalog);
    assert(catalog->retired == NULL && catalog->replaced == NULL && catalog->current->refs == 1);
    catalog->current->refs = 0;
    view_free(catalog->current);
    pthread_mutex_destroy(&catalog->lock);
    free(catalog);
}

uint64_t catalog_serial(const struct catalog *catalog)
{
    return atomic_load_explicit(&catalog->serial, memory_order_acquire);
}

struct view *catalog_acquire(struct catalog *catalog)
{
    pthread_mutex_lock(&catalog->lock);

    struct view *view = view_ref(catalog->current);
    pthread_mutex_unlock(&catalog->lock);
    return view;
}

void catalog_release(struct catalog *catalog, struct view *view)
{
    if (view == NULL)
        return;

    unsigned refs = view->refs--;
    assert(refs > 0);
    if (refs == 1)
        catalog->on_release(catalog->context);
}

void catalog_end_lease(struct catalog *catalog, struct lease *lease)
{
    bool is_replaced = lease->replaced_at != 0; /* the lease may be gone after the next line */

    if (--lease->replies == 0 && is_replaced)
        catalog->on_release(catalog->context);
}

const struct view *catalog_current(const struct catalog *catalog)
{
    return catalog->current;
}

/*
 * A table that has data never loses it, and its generation number rises with every change of data.
 * One that takes the name of a layered table is a new one.
 */
static void assert_follows(const struct table_entry *entry, const struct table_entry *old)
{
    assert((entry->current != NULL) == (entry->number > 0));
    if (old == NULL || old->current == NULL || (old->layers != NULL && entry->layers == NULL))
        return;
    assert(entry->current != NULL && entry->number >= old->number);
    assert(entry->current->table == old->current->table || entry->number > old->number);
}

static void retire_leases(struct catalog *catalog, const struct view *old, const struct view *view)
{
    uint64_t now = clock_now();

    for (const struct table_entry *gone = old->tables; gone < old->tables + old->count; gone++) {
        const struct table_entry *entry = view_find(view, gone->name);

        if (gone->lease == NULL || (entry != NULL && entry->lease == gone->lease))
            continue;
        gone->lease->owners++;
        gone->lease->replaced_at = now;
        gone->lease->older = catalog->replaced;
        catalog->replaced = gone->lease;
    }
}

void catalog_swap(struct catalog *catalog, struct view *view)
{
    struct view *old = catalog->current;

    /* A view is swapped in once, in order, and no swap takes a ready daemon back to loading. */
    assert(view->refs == 0 && view->serial == old->serial + 1 && view->ready >= old->ready);
    for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
         entry++)
        assert_follows(entry, view_find(old, entry->name));

    view->refs = 1;
    pthread_mutex_lock(&catalog->lock);
    catalog->current = view;
    catalog->serial = view->serial;
    pthread_mutex_unlock(&catalog->lock);

    old->older = catalog->retired;
    catalog->retired = old;
    retire_leases(catalog, old, view);
    old->refs--;
}

/* Unmapping a large table takes time, which is why workers leave it to the owner. */
void catalog_collect(struct catalog *catalog)
{
    for (struct view **link = &catalog->retired; *link != NULL;) {
        struct view *view = *link;

        if (view->refs > 0) {
            link = &view->older;
        } else {
            *link = view->older;
            view_free(view);
        }
    }

    /* Without a view, nobody can take a lease anew. */
    for (struct lease **link = &catalog->replaced; *link != NULL;) {
        struct lease *lease = *link;

        if (lease->owners > 1 || lease->replies > 0) {
            link = &lease->older;
        } else {
            *link = lease->older;
            lease_disown(lease);
        }
    }
}

size_t catalog_count_stale(const struct catalog *catalog)
{
    uint64_t counted = 0;
    size_t count = 0;

    for (const struct lease *lease = catalog->replaced; lease != NULL; lease = lease->older) {
        count += lease->replaced_at != counted;
        counted = lease->replaced_at;
    }
    return count;
}
