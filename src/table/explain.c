#include "table/explain.h"

#include <inttypes.h>

#include "base/hash.h"
#include "table/engine.h"
#include "table/hashing.h"
#include "table/storage/access.h"
#include "table/storage/storage.h"

static void explain_outcome(const struct table *table, struct table_cursor at, struct slice key,
                            struct buf *out)
{
    struct workspace workspace = {0};
    struct pair pair;

    if (at.offset == NO_RECORD) {
        buf_printf(out, "result     miss: the slot holds no key\n");
    } else if (!access_row(table, at, &pair, &workspace)) {
        buf_printf(out, "result     error: %s\n", storage_cause(workspace.failure));
    } else {
        buf_printf(out, "record     at offset %zu, with the key %s\n", at.offset, QUOTED(pair.key));
        if (slice_equal(pair.key, key))
            buf_printf(out, "result     hit: %s\n", QUOTED(pair.value));
        else
            buf_printf(out, "result     miss: the keys differ\n");
    }
    workspace_free(&workspace);
}

void table_explain(const struct table *table, struct slice key, struct buf *out)
{
    char folded[MAX_KEY];
    uint64_t hash;

    buf_printf(out, "engine     %s, %" PRIu64 " keys\n", table->engine->name, table->keys);
    buf_printf(out, "key        %s\n", QUOTED(key));
    if (table->fold_case != FOLD_NONE) {
        key = fold_key(table->fold_case, key, folded);
        buf_printf(out, "folded     %s\n", QUOTED(key));
    }

    const struct part *part = table_route(table, key, &hash);
    buf_printf(out, "hash       XXH3(key, seed 0x%016" PRIx64 ") = 0x%016" PRIx64 "\n", table->seed,
               hash_bytes(key, table->seed));
    buf_printf(out, "part       %td of %zu, by the top %u bits of the hash\n", part - table->parts,
               table_part_count(table), table->part_bits);
    if (part->seed != 0)
        buf_printf(out, "rehash     XXH3(key, seed 0x%016" PRIx64 ") = 0x%016" PRIx64 "\n",
                   part->seed, hash);
    explain_outcome(table,
                    (struct table_cursor){(size_t)(part - table->parts),
                                          table->engine->explain(part, hash, out)},
                    key, out);
}
