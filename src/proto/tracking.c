#include "proto/tracking.h"

struct tracked_table {
    uint64_t id;
    char name[MAX_TABLE_NAME + 1];
};

static struct tracked_table *tables_of(const struct tracking *tracking, size_t *count)
{
    *count = tracking->tables.len / sizeof(struct tracked_table);
    return (void *)tracking->tables.data;
}

/* Generation numbers start again when a table is removed and added, but ids do not. */
static uint64_t id_of(const struct table_entry *entry)
{
    return entry != NULL && entry->current != NULL ? entry->current->info.id : 0;
}

void tracking_note(struct tracking *tracking, const struct table_entry *entry)
{
    size_t count;
    const struct tracked_table *tables = tables_of(tracking, &count);

    while (count > 0)
        if (strcmp(tables[--count].name, entry->name.data) == 0)
            return;

    struct tracked_table *table = buf_add_zeros(&tracking->tables, sizeof *table);
    if (table != NULL) {
        table->id = id_of(entry);
        memcpy(table->name, entry->name.data, entry->name.len);
    }
}

/* If a table could not be noted for lack of memory, every view counts as a change. */
bool tracking_follow(struct tracking *tracking, const struct view *view, const struct grant *grant)
{
    size_t count;
    struct tracked_table *tables = tables_of(tracking, &count);
    bool has_changed = tracking->tables.failed;
    size_t kept = 0;

    for (size_t i = 0; i < count; i++) {
        const struct table_entry *entry = view_find(view, slice_of(tables[i].name));

        entry = entry != NULL && access_reads(grant, entry) ? entry : NULL;
        has_changed |= entry == NULL || tables[i].id != id_of(entry);
        tables[kept] = tables[i];
        tables[kept].id = id_of(entry);
        kept += entry != NULL;
    }
    tracking->tables.len = kept * sizeof *tables;
    tracking->serial = view->serial;
    return has_changed;
}

void tracking_stop(struct tracking *tracking)
{
    buf_free(&tracking->tables);
    tracking->is_on = false;
}
