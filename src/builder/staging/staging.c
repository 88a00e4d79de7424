#include "builder/staging/staging.h"

#include <errno.h>

#include "base/limits.h"
#include "base/memory.h"
#include "builder/hashing.h"
#include "table/record.h"

#define MIN_CHUNK 256
#define MAX_CHUNK (16 * KIB)

/* Bins that spill take an eighth of the memory limit, within these bounds for each group. */
#define MIN_GROUP_LIMIT (256 * KIB)
#define MAX_GROUP_LIMIT (4 * MIB)

/* Holds rows: each a record, then its line. */
struct chunk {
    struct chunk *newer;
    char *end; /* set when a newer chunk takes over */
    char rows[];
};

void staging_allow_spills(struct staging *staging, const char *folder)
{
    size_t limit = MAX_GROUP_LIMIT;

    while (limit > MIN_GROUP_LIMIT && memory_limit() != 0 &&
           8 * limit * COUNT_OF(staging->groups) > memory_limit())
        limit /= 2;
    staging->spill.folder = folder;
    staging->group_limit = limit - CACHE_LINE; /* so that it fits a slab of whole huge pages */
    staging->piece.huge = true;
}

static struct slice rows_of(const struct bin *bin, const struct chunk *chunk)
{
    return slice_between(chunk->rows, chunk->newer != NULL ? chunk->end : bin->next);
}

static bool spill_group(struct staging *staging, size_t number)
{
    struct bin_group *group = &staging->groups[number];
    uint32_t ends[BINS_PER_GROUP];

    staging->piece.len = 0;
    for (size_t i = 0; i < BINS_PER_GROUP; i++) {
        struct bin *bin = &staging->bins[number * BINS_PER_GROUP + i];

        for (const struct chunk *chunk = bin->first; chunk != NULL; chunk = chunk->newer)
            buf_add(&staging->piece, rows_of(bin, chunk));
        *bin = (struct bin){.rows = bin->rows, .bytes = bin->bytes};
        ends[i] = (uint32_t)staging->piece.len;
    }
    arena_reuse(&group->arena, staging->group_limit);
    staging->failure = staging->piece.failed
                           ? ENOMEM
                           : spill_write(&staging->spill, number, staging->piece.data, ends);
    return staging->failure == 0;
}

/* Another group is over the limit if one large row has taken it there. */
static bool make_room(struct staging *staging, size_t group, size_t size)
{
    for (size_t i = 0; i < COUNT_OF(staging->groups); i++) {
        size_t used = staging->groups[i].arena.used;

        if (used > 0 && used + (i == group ? size : 0) > staging->group_limit &&
            !spill_group(staging, i))
            return false;
    }
    return true;
}

bool staging_add_chunk(struct staging *staging, size_t number, size_t row_size)
{
    struct bin *bin = &staging->bins[number];
    size_t size = MIN(MIN_CHUNK + bin->bytes / 4, MAX_CHUNK);

    /* Chunks that are partly empty must not take up much of a group's limit. */
    if (staging->spill.folder != NULL)
        size = MIN(size, staging->group_limit / BINS_PER_GROUP / 4);

    /* Rows tend to have similar sizes, so a multiple of this row's size wastes the least. */
    size = MAX(size / row_size, 1) * row_size;
    if (staging->spill.folder != NULL &&
        !make_room(staging, number / BINS_PER_GROUP,
                   round_up(sizeof(struct chunk) + size, CACHE_LINE)))
        return false;

    struct chunk *chunk =
        arena_alloc(&staging->groups[number / BINS_PER_GROUP].arena, sizeof *chunk + size);
    if (chunk == NULL)
        return false;
    chunk->newer = NULL;
    if (bin->last != NULL) {
        bin->last->end = bin->next;
        bin->last->newer = chunk;
    } else {
        bin->first = chunk;
    }
    bin->last = chunk;
    bin->next = chunk->rows;
    bin->end = chunk->rows + size;
    return true;
}

bool staging_add(struct staging *staging, uint64_t hash, const struct pair *pair, uint64_t line)
{
    char *room = staging_reserve(staging, staging_layout_of(hash, pair, line));

    if (room != NULL)
        staging_write_row(room, pair, line);
    return room != NULL;
}

static void collect_rows(struct slice rows, uint64_t seed, struct partition_builder *builder)
{
    for (const char *at = rows.data; at < slice_end(rows);) {
        struct entry entry = entry_of(at, seed);

        __builtin_prefetch(at + KIB);
        builder->entries[builder->count++] = entry;
        for (at += entry.size; *at++ & 0x80;) /* past the line */
            continue;
    }
}

struct amount staging_amount(const struct staging *staging, struct bins bins)
{
    struct amount sum = {0};

    for (size_t i = bins.first; i < bins.end; i++) {
        sum.rows += staging->bins[i].rows;
        sum.bytes += staging->bins[i].bytes;
    }
    return sum;
}

static int read_spilled(const struct staging *staging, struct bins bins, struct buf *rows)
{
    size_t size = 0;
    int failure = 0;

    rows->len = 0;
    for (size_t i = bins.first; i < bins.end; i++)
        size += spill_size(&staging->spill, i);
    if (size > 0 && buf_reserve(rows, size) == NULL)
        return ENOMEM;
    for (size_t i = bins.first; size > 0 && failure == 0 && i < bins.end; i++)
        failure = spill_read(&staging->spill, i, rows);
    return failure;
}

int staging_collect(const struct staging *staging, struct bins bins, uint64_t seed,
                    struct partition_builder *builder, struct buf *spilled)
{
    int failure = read_spilled(staging, bins, spilled);

    if (failure != 0)
        return failure;
    collect_rows(buf_slice(spilled), seed, builder);
    for (const struct bin *bin = staging->bins + bins.first; bin < staging->bins + bins.end; bin++)
        for (const struct chunk *chunk = bin->first; chunk != NULL; chunk = chunk->newer)
            collect_rows(rows_of(bin, chunk), seed, builder);
    return 0;
}

int staging_visit(const struct staging *staging,
                  bool (*visit)(void *context, const struct pair *row), void *context)
{
    struct partition_builder rows = {0};
    struct buf spilled = {.huge = true};
    bool going = true;
    int failure = 0;

    for (size_t number = 0; failure == 0 && going && number < MAX_PARTITIONS; number++) {
        struct bins bin = {number, number + 1};

        failure = partition_builder_reserve(&rows, staging->bins[number].rows)
                      ? staging_collect(staging, bin, 0, &rows, &spilled)
                      : ENOMEM;
        for (size_t i = 0; going && i < rows.count; i++) {
            struct pair row = record_read(rows.entries[i].record);

            going = visit(context, &row);
        }
    }
    partition_builder_free(&rows);
    buf_free(&spilled);
    return failure;
}

uint64_t staging_line(const struct entry *entry)
{
    uint64_t line = 0;

    if (!entry->kept)
        varint_read(entry->record + entry->size, &line);
    return line;
}

void staging_release(struct staging *staging, struct bins bins, struct arena *spent)
{
    for (size_t i = bins.first; i < bins.end; i++) {
        struct bin_group *group = &staging->groups[i / BINS_PER_GROUP];

        if (++group->released < BINS_PER_GROUP)
            continue;
        arena_merge(spent, &group->arena);
        spill_release(&staging->spill, i / BINS_PER_GROUP);
    }
}

void staging_free(struct staging *staging)
{
    for (size_t i = 0; i < COUNT_OF(staging->groups); i++)
        arena_free(&staging->groups[i].arena);
    spill_close(&staging->spill);
    buf_free(&staging->piece);
}
