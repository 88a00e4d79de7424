#include "table/part.h"

#include "table/engine.h"
#include "table/record.h"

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

bool part_verify(const struct table *table, const struct part *part)
{
    const char *record;
    struct pair pair;
    size_t offset = 0;
    size_t keys = 0;

    while ((record = part_next(part, &offset, &pair)) != NULL) {
        uint64_t hash;

        if (table_route(table, pair.key, &hash) != part ||
            table->engine->find(part, hash) != record)
            return false;
        keys++;
    }
    return keys == part->keys;
}
