#include "table/verify.h"

#include "table/engine.h"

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
