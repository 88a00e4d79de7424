#include "base/memory.h"
#include "builder/patch/incremental.h"
#include "table/engines/engines.h"

/* An extent is rebuilt when a patch would leave it with more waste than this. */
#define MAX_WASTE 0.25

/*
 * Changes spread evenly, so all extents would get there in the same reload. To spread that work
 * and its memory over many reloads, the worst extent of a large table is rebuilt sooner.
 */
#define EARLY_WASTE 0.06
#define MIN_EXTENTS_FOR_EARLY 4

const char *patch_obstacle(const struct build_options *options)
{
    const struct table *live = options->live;

    if (options->storage.on_disk || options->storage.packed)
        return "tables on disk and compressed ones are always built whole";
    if (options->engine != &recursive_engine)
        return "only the recursive engine builds incrementally";
    if (options->duplicates == DUPLICATES_ALL)
        return "duplicates = all needs every row";
    if (options->duplicates == DUPLICATES_EVERY)
        return "duplicates = every needs every row";
    if (live->engine != options->engine || live->fold_case != options->keys.fold_case ||
        live->rules != options->keys.rules || live->storage != NULL)
        return OPTIONS_HAVE_CHANGED;
    for (size_t i = 0; i < table_partition_count(live); i++)
        if (live->partitions[i].seed != 0)
            return "the table needs a new seed";
    return NULL;
}

/* Dead records take memory, and extra ones are copied by every patch. */
struct waste {
    size_t base, dead, extra;
};

static double share_of(struct waste waste)
{
    return (double)MAX(waste.dead, waste.extra) / (double)MAX(waste.base, 1);
}

static size_t choose_rebuilds(const struct waste *wastes, size_t extents, bool *rebuilds)
{
    size_t worst = 0;
    size_t count = 0;

    for (size_t i = 0; i < extents; i++) {
        rebuilds[i] = share_of(wastes[i]) > MAX_WASTE;
        count += rebuilds[i];
        if (share_of(wastes[i]) > share_of(wastes[worst]))
            worst = i;
    }
    if (extents >= MIN_EXTENTS_FOR_EARLY && share_of(wastes[worst]) > EARLY_WASTE)
        rebuilds[worst] = true;
    return count;
}

/*
 * Whether a full build fits under the memory limit now, and might not fit beside more dead space.
 * One that stages every row takes up to an eighth more than its table.
 */
static bool uses_up_room(struct full_size full, size_t dying_size)
{
    return memory_has_room(full.bytes + full.bytes / 32 + 3 * HUGE_PAGE) &&
           !memory_has_room(full.bytes + full.bytes / 8 + 3 * HUGE_PAGE + dying_size);
}

const char *patch_weigh(const struct table *live, struct marks *marks,
                        const struct staging *staging, struct full_size full,
                        struct patch_scope *scope)
{
    struct waste wastes[MAX_EXTENTS] = {0};
    size_t extents = table_extent_count(live);
    size_t dying_size = 0;
    size_t buckets = 0;
    size_t dirty_buckets = 0;

    if (full.partition_bits > live->partition_bits + 1 ||
        full.partition_bits + 1 < live->partition_bits)
        return "the table has grown or shrunk too much";
    if (!marks_close(marks))
        return "the live table does not match its digest";
    for (size_t i = 0; i < table_partition_count(live); i++) {
        const struct partition *partition = &live->partitions[i];
        struct waste *waste = &wastes[i / PARTITIONS_PER_EXTENT];

        waste->base += partition->records_size;
        waste->dead += partition->dead_size + marks_of_partition(marks, i)->dying_size;
        waste->extra += partition->extra_size - marks_of_partition(marks, i)->replaced_size +
                        staging_amount(staging, table_bins(live, i)).bytes;
        dying_size += marks_of_partition(marks, i)->dying_size;
        buckets += partition->buckets;
        dirty_buckets += marks_of_partition(marks, i)->dirty_buckets;
    }
    *scope = (struct patch_scope){.unchanged = dirty_buckets == 0};
    if (scope->unchanged)
        return NULL;
    if (uses_up_room(full, dying_size))
        return "max-memory leaves no room for dead space";
    if (choose_rebuilds(wastes, extents, scope->rebuilds) <= extents / 2)
        return NULL;
    return (double)dirty_buckets > MAX_WASTE / 2 * (double)buckets
               ? TOO_MUCH_HAS_CHANGED
               : "too much dead space has built up";
}
