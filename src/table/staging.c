#include "table/staging.h"

#include "base/limits.h"
#include "table/record.h"

#define MIN_CHUNK 256
#define MAX_CHUNK (16 * KIB)

/* Holds rows: each a record, then its line. */
struct chunk {
    struct chunk *newer;
    char *end; /* set when a newer chunk takes over */
    char rows[];
};

bool staging_add_chunk(struct staging *staging, size_t number, size_t row_size)
{
    struct bin *bin = &staging->bins[number];
    size_t size = MIN(MIN_CHUNK + bin->bytes / 4, MAX_CHUNK);

    /* Rows tend to have similar sizes, so a multiple of this row's size wastes the least. */
    size = MAX(size / row_size, 1) * row_size;

    struct chunk *chunk =
        arena_alloc(&staging->groups[number / BINS_PER_GROUP].arena, sizeof *chunk + size);
    if (chunk == NULL)
        return false;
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
    char *room = staging_reserve(staging, staging_place_of(hash, pair, line));

    if (room != NULL)
        staging_write_row(room, pair, line);
    return room != NULL;
}

static void collect_rows(const char *at, const char *end, uint64_t seed,
                         struct part_builder *builder)
{
    while (at < end) {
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

void staging_collect(const struct staging *staging, struct bins bins, uint64_t seed,
                     struct part_builder *builder)
{
    for (const struct bin *bin = staging->bins + bins.first; bin < staging->bins + bins.end; bin++)
        for (const struct chunk *chunk = bin->first; chunk != NULL; chunk = chunk->newer)
            collect_rows(chunk->rows, chunk->newer != NULL ? chunk->end : bin->next, seed, builder);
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

        if (++group->released == BINS_PER_GROUP)
            arena_merge(spent, &group->arena);
    }
}

void staging_free(struct staging *staging)
{
    for (size_t i = 0; i < COUNT_OF(staging->groups); i++)
        arena_free(&staging->groups[i].arena);
}
