#include "table/part.h"

#include <stdlib.h>

#include "table/record.h"

struct table *table_new(const struct engine *engine, uint64_t seed, unsigned part_bits)
{
    struct table *table = calloc(1, sizeof *table + (sizeof(struct part) << part_bits));

    if (table == NULL)
        return NULL;
    table->refs = 1;
    table->engine = engine;
    table->seed = seed;
    table->part_bits = part_bits;
    return table;
}

void table_seal(struct table *table)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < table_part_count(table); i++) {
        table->keys += table->parts[i].keys;
        bytes += table->parts[i].records_size;
    }
    if (table->keys > 0)
        table->prefetch_offset = (unsigned)MIN(bytes / table->keys - 1, CACHE_LINE);
    arena_trim(&table->arena);
}

NO_INLINE uint64_t part_rehash(const struct part *part, struct slice key)
{
    return hash_bytes(key, part->seed);
}

const char *part_next(const struct part *part, size_t *offset, struct pair *pair)
{
    const char *records = part_records(part);

    while (*offset < part->records_size && records[*offset] == 0)
        ++*offset;
    if (*offset >= part->records_size)
        return NULL;

    const char *record = records + *offset;
    *pair = record_read(record);
    *offset = (size_t)(slice_end(pair->value) - records);
    return record;
}
