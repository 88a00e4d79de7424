#include "table/staging.h"

#include "base/limits.h"
#include "table/record.h"

/* The line is written and read as eight bytes, so each chunk ends in SPARE extra ones. */
#define LINE_SIZE 5
#define SPARE 8

#define MIN_CHUNK 256
#define MAX_CHUNK (16 * KIB)

/* Holds rows: each a record, then its line. */
struct chunk {
    struct chunk *newer;
    char *end; /* set when a newer chunk takes over */
    char rows[];
};

static bool add_chunk(struct staging *staging, size_t number, size_t row_size)
{
    struct bin *bin = &staging->bins[number];
    size_t size = MIN(MIN_CHUNK + bin->bytes / 4, MAX_CHUNK);

    /* Rows tend to have similar sizes, so a multiple of this row's size wastes the least. */
    size = MAX(size / row_size, 1) * row_size;

    struct chunk *chunk =
        arena_alloc(&staging->groups[number / BINS_PER_GROUP].arena, sizeof *chunk + size + SPARE);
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
    struct bin *bin = &staging->bins[hash_bin(hash)];
    size_t size = record_size(pair);
    size_t row_size = size + LINE_SIZE;

    if (row_size > (size_t)(bin->end - bin->next) && !add_chunk(staging, hash_bin(hash), row_size))
        return false;
    store64(record_write(bin->next, pair), line);
    bin->next += row_size;
    bin->rows++;
    bin->bytes += size;
    /* There are too many bins for the hardware to see each as a stream. */
    __builtin_prefetch(bin->next + CACHE_LINE, 1);
    return true;
}

static void collect_rows(const char *at, const char *end, uint64_t seed,
                         struct part_builder *builder)
{
    while (at < end) {
        struct entry entry = entry_of(at, seed);

        __builtin_prefetch(at + KIB);
        builder->entries[builder->count++] = entry;
        at += entry.size + LINE_SIZE;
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
    if (entry->kept)
        return 0;
    return load64(entry->record + entry->size) & ((UINT64_C(1) << 8 * LINE_SIZE) - 1);
}

void staging_release(struct staging *staging, struct bins bins)
{
    for (size_t i = bins.first; i < bins.end; i++) {
        struct bin_group *group = &staging->groups[i / BINS_PER_GROUP];

        if (++group->released == BINS_PER_GROUP)
            arena_free(&group->arena);
    }
}

void staging_free(struct staging *staging)
{
    for (size_t i = 0; i < COUNT_OF(staging->groups); i++)
        arena_free(&staging->groups[i].arena);
}
