#include "table/layout.h"

#include <stdlib.h>

#include "base/random.h"
#include "table/record.h"
#include "table/storage/storage.h"

struct table *table_new(const struct match *match, unsigned partition_bits)
{
    struct table *table =
        calloc(1, sizeof *table + CACHE_LINE + (sizeof(struct partition) << partition_bits));

    if (table == NULL)
        return NULL;
    table->partitions = (void *)((char *)(table + 1) + -(uintptr_t)(table + 1) % CACHE_LINE);
    table->refs = 1;
    table->match = match;
    table->has_urls = match->keys == KEYS_URLS;
    table->partition_bits = partition_bits;
    table->bin_shift = MAX_PARTITION_BITS - partition_bits;
    table->id = random_seed() | 1;
    for (size_t i = 0; i < table_extent_count(table); i++) {
        if ((table->extents[i] = calloc(1, sizeof(struct extent))) == NULL) {
            table_free(table);
            return NULL;
        }
        table->extents[i]->refs = 1;
    }
    return table;
}

static void extent_unref(struct extent *extent)
{
    if (extent == NULL || --extent->refs > 0)
        return;
    arena_free(&extent->arena);
    free(extent);
}

void table_free(struct table *table)
{
    if (table->match->store->free != NULL)
        table->match->store->free(table);
    for (size_t i = 0; i < MAX_EXTENTS; i++)
        extent_unref(table->extents[i]);
    arena_free(&table->arena);
    storage_free(table->storage);
    columns_free(&table->columns);
    free(table);
}

void table_share_extent(struct table *table, const struct table *other, size_t number)
{
    extent_unref(table->extents[number]);
    table->extents[number] = other->extents[number];
    table->extents[number]->refs++;
}

void table_expect_partition(struct table *table, size_t number, size_t index_size,
                            size_t records_size)
{
    table->arena.expected += index_size + CACHE_LINE;
    if (records_size > 0)
        table_records_arena(table, number)->expected += records_size + CACHE_LINE;
}

bool table_allocate_partition(struct table *table, size_t number, struct partition_memory *memory)
{
    struct partition *partition = &table->partitions[number];

    partition->index = memory->index =
        arena_alloc(&table->arena, (size_t)partition->index_size + partition->extra_size);
    if (memory->index == NULL)
        return false;
    if (partition->records != NULL)
        memory->records = memory->index + partition->index_size;
    else
        partition->records = memory->records =
            arena_alloc(table_records_arena(table, number), partition->records_size);
    return memory->records != NULL;
}

struct partition_memory partition_borrow(const struct partition *partition, struct buf *buf)
{
    buf->len = 0;

    char *room =
        buf_reserve(buf, (size_t)partition->index_size + partition->records_size + 3 * CACHE_LINE);
    if (room == NULL)
        return (struct partition_memory){0};
    room += -(uintptr_t)room % CACHE_LINE;
    return (struct partition_memory){room, room + round_up(partition->index_size, CACHE_LINE)};
}

const char *partition_next(const struct partition *partition, size_t *offset, struct pair *pair)
{
    for (; *offset < partition_end(partition); ++*offset) {
        const char *record = partition_record(partition, *offset);

        if (*record != PADDING) {
            *pair = record_read(record);
            *offset += (size_t)(slice_end(pair->value) - record);
            return record;
        }
    }
    return NULL;
}
