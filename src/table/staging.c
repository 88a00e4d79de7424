#include "table/staging.h"

#include "base/limits.h"
#include "table/record.h"

#define LINE_SIZE 5 /* written and read as eight bytes, so a chunk has some to spare */
#define SPARE 8

#define LEAST_CHUNK 256
#define MOST_CHUNK (16 * KIB)

/* Holds rows: each a record, then its line. */
struct chunk {
    struct chunk *newer;
    char *end; /* set when a newer chunk takes over */
    char rows[];
};

static bool add_chunk(struct staging *staging, size_t number, size_t row_size)
{
    struct bin *bin = &staging->bins[number];
    size_t size = LESSER(LEAST_CHUNK + bin->bytes / 4, MOST_CHUNK);

    /* Rows tend to be alike, so a whole number of this one wastes least. */
    size = GREATER(size / row_size, 1) * row_size;

    struct chunk *chunk =
        arena_alloc(&staging->shelves[number / BINS_PER_SHELF].arena, sizeof *chunk + size + SPARE);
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

static void collect_rows(const char *at, const char *end, uint64_t seed, struct draft *draft)
{
    while (at < end) {
        struct pair pair = record_read(at);

        __builtin_prefetch(at + KIB);
        draft->entries[draft->count++] = (struct entry){
            .hash = hash_bytes(pair.key, seed),
            .record = at,
            .size = (uint32_t)(slice_end(pair.value) - at),
        };
        at = slice_end(pair.value) + LINE_SIZE;
    }
}

bool staging_collect(const struct staging *staging, size_t first, size_t count, uint64_t seed,
                     struct draft *draft)
{
    const struct bin *bins = &staging->bins[first];
    size_t rows = 0;

    for (size_t i = 0; i < count; i++)
        rows += bins[i].rows;
    if (rows > INT32_MAX || !draft_reserve(draft, rows))
        return false;
    for (size_t i = 0; i < count; i++)
        for (const struct chunk *chunk = bins[i].first; chunk != NULL; chunk = chunk->newer)
            collect_rows(chunk->rows, chunk->newer != NULL ? chunk->end : bins[i].next, seed,
                         draft);
    return true;
}

uint64_t staging_line(const struct entry *entry)
{
    return load64(entry->record + entry->size) & ((UINT64_C(1) << 8 * LINE_SIZE) - 1);
}

void staging_release(struct staging *staging, size_t first, size_t count)
{
    for (size_t i = first; i < first + count; i++) {
        struct shelf *shelf = &staging->shelves[i / BINS_PER_SHELF];

        if (++shelf->released == BINS_PER_SHELF)
            arena_free(&shelf->arena);
    }
}

void staging_free(struct staging *staging)
{
    for (size_t i = 0; i < COUNT_OF(staging->shelves); i++)
        arena_free(&staging->shelves[i].arena);
}
