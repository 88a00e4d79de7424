#include "table/snapshot/front.h"

#include "base/hash.h"
#include "base/hash_inline.h"
#include "base/magic.h"
#include "table/engine.h"
#include "table/storage/wrap.h"

uint64_t part_checksum(const struct part *part)
{
    XXH3_state_t state;

    XXH3_INITSTATE(&state);
    XXH3_64bits_reset(&state);
    XXH3_64bits_update(&state, part->index, part->index_size);
    XXH3_64bits_update(&state, part->records, part->records_size);
    return XXH3_64bits_digest(&state);
}

static bool has_only_ascii_keys(const struct part *part)
{
    struct pair pair;

    for (size_t offset = 0; part_next(part, &offset, &pair) != NULL;)
        for (size_t i = 0; i < pair.key.len; i++)
            if (pair.key.data[i] & 0x80)
                return false;
    return true;
}

void front_add_part(struct front *front, const struct table *table, size_t number,
                    const struct part *part)
{
    char *row = front->directory + number * ROW_SIZE;

    store64(row + ROW_SEED, part->seed);
    store64(row + ROW_CHECKSUM, part_checksum(part));
    store32(row + ROW_KEYS, part->keys);
    store32(row + ROW_BUCKETS, part->buckets);
    store32(row + ROW_INDEX_SIZE, part->index_size);
    store32(row + ROW_RECORDS_SIZE, part->records_size);
    if (table->fold_case == FOLD_UNICODE && !front->needs_unicode && !has_only_ascii_keys(part))
        front->needs_unicode = true;
}

/* Adds the checksum of what `out` holds from `start` on. */
static void end_section(struct buf *out, size_t start)
{
    char checksum[SNAPSHOT_CHECKSUM_SIZE];

    store64(checksum, hash_bytes(slice_from(buf_slice(out), start), 0));
    buf_add(out, (struct slice){checksum, sizeof checksum});
}

static void add_section(struct buf *out, struct slice section)
{
    size_t start = out->len;

    buf_add(out, section);
    end_section(out, start);
}

static uint32_t flags_of(const struct front *front, const struct table *table)
{
    const struct storage *storage = table->storage;

    return (table->fold_case != FOLD_NONE ? FLAG_FOLD_CASE : 0U) |
           (front->needs_unicode ? FLAG_NEEDS_UNICODE : 0U) |
           (storage != NULL && storage->codec != NULL ? FLAG_PACKED : 0U) |
           (storage != NULL && storage->checked ? FLAG_CHECKED : 0U) |
           (storage != NULL && storage->salt != 0 ? FLAG_SALTED : 0U);
}

static void add_dictionary(struct buf *out, struct slice dictionary)
{
    char size[DICTIONARY_SIZE_SIZE];
    size_t start = out->len;

    store32(size, (uint32_t)dictionary.len);
    buf_add(out, (struct slice){size, sizeof size});
    buf_add(out, dictionary);
    end_section(out, start);
}

void front_format(const struct front *front, const struct table *table, struct buf *out)
{
    char head[SNAPSHOT_HEAD_SIZE] = SNAPSHOT_MAGIC;

    store32(head + HEAD_VERSION, table_wraps(table) ? VERSION_WRAPPED : VERSION_PLAIN);
    store32(head + HEAD_FLAGS, flags_of(front, table));
    head[HEAD_FOLDS_UNICODE] = (char)(table->fold_case == FOLD_UNICODE);
    strncpy(head + HEAD_ENGINE, table->engine->name, HEAD_FOLDS_UNICODE - HEAD_ENGINE - 1);
    store32(head + HEAD_INDEX_VERSION, INDEX_IS_PORTABLE ? table->engine->index_version : 0);
    store32(head + HEAD_PART_BITS, table->part_bits);
    store64(head + HEAD_SEED, table->seed);
    store64(head + HEAD_DIGEST, table->digest);
    add_section(out, (struct slice){head, sizeof head});
    add_section(out, (struct slice){front->directory, table_part_count(table) * ROW_SIZE});
    if (flags_of(front, table) & FLAG_PACKED)
        add_dictionary(out, codec_dictionary(table->storage->codec));
    if (flags_of(front, table) & FLAG_SALTED) {
        char salt[sizeof(uint64_t)];

        store64(salt, table->storage->salt);
        add_section(out, (struct slice){salt, sizeof salt});
    }
}
