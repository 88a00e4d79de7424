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
        struct pair pair = record_read(at);

        __builtin_prefetch(at + KIB);
        builder->entries[builder->count++] = (struct entry){
            .hash = hash_bytes(pair.key, seed),
            .record = at,
            .size = (uint32_t)(slice_end(pair.value) - at),
        };
        at = slice_end(pair.value) + LINE_SIZE;
    }
}

bool staging_collect(const struct staging *staging, size_t first, size_t count, uint64_t seed,
                     struct part_builder *builder)
{
    const struct bin *bins = &staging->bins[first];
    size_t rows = 0;

    for (size_t i = 0; i < count; i++)
        rows += bins[i].rows;
    if (rows > INT32_MAX || !part_builder_reserve(builder, rows))
        return false;
    for (size_t i = 0; i < count; i++)
        for (const struct chunk *chunk = bins[i].first; chunk != NULL; chunk = chunk->newer)
            collect_rows(chunk->rows, chunk->newer != NULL ? chunk->end : bins[i].next, seed,
                         builder);
    return true;
}

uint64_t staging_line(const struct entry *entry)
{
    return load64(entry->record + entry->size) & ((UINT64_C(1) << 8 * LINE_SIZE) - 1);
}

void staging_release(struct staging *staging, size_t first, size_t count)
{
    for (size_t i = first; i < first + count; i++) {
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
