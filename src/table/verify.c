#include "table/verify.h"

#include "table/engine.h"
#include "table/hashing.h"

bool part_leads_to(const struct table *table, size_t number, const struct part *part,
                   const char *record, struct slice key)
{
    uint64_t hash;

    return table_route(table, key, &hash) == &table->parts[number] &&
           part_record_or_null(part, table->engine->find(part, hash)) == record;
}

bool part_verify(const struct table *table, size_t number, const struct part *part, size_t offset,
                 size_t records)
{
    const char *record;
    struct pair pair;
    size_t found = 0;

    for (; (record = part_next(part, &offset, &pair)) != NULL; found++)
        if (!part_leads_to(table, number, part, record, pair.key))
            return false;
    return found == records;
}
