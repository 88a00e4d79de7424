/*
 * The records of a table that is not plain. They are as in record.h, but the value is wrapped: it
 * is packed if the table has a codec, and ends with a checksum if the table is checked.
 */
#pragma once

#include "table/part.h"
#include "table/part_builder.h"
#include "table/storage/storage.h"

#define RECORD_CHECKSUM_SIZE 4

static inline bool table_wraps(const struct table *table)
{
    return table->storage != NULL && (table->storage->codec != NULL || table->storage->checked);
}

/* The limit for record_check(). */
static inline size_t table_max_value(const struct table *table)
{
    if (table->storage == NULL)
        return MAX_VALUE;
    return MAX_VALUE + (table->storage->codec != NULL) +
           (table->storage->checked ? RECORD_CHECKSUM_SIZE : 0);
}

/* What one thread wraps with. It starts zeroed. */
struct wrapper {
    struct packer packer;
    struct buf records, packed;
};

/*
 * Points the builder's entries at wrapped copies, which last until the next call. Their checksums
 * are still blank. Returns false when memory has run out.
 */
bool wrap_entries(struct wrapper *wrapper, const struct storage *storage,
                  struct part_builder *builder);

void wrapper_free(struct wrapper *wrapper);

/* A checksum depends on the record's file and place, so that a good record in a wrong one fails. */
static inline uint64_t record_seed(const struct table *table, size_t part, size_t offset)
{
    return table->seed + table->storage->salt + ((uint64_t)part << 32) + offset;
}

/* Fills in the checksums of a part's records, once they are laid out. */
void seal_records(const struct table *table, size_t part, char *records, size_t size);

/*
 * Reads the record at the start of `bytes`, which may hold anything. The value is left packed.
 * Returns the record's size, or 0 if it is damaged.
 */
size_t open_record(const struct table *table, uint64_t seed, struct slice bytes, struct pair *pair);

/* Unpacks the value if the table's are packed, as codec_unpack() does. */
static inline int unpack_value(const struct table *table, struct unpacker *unpacker, size_t wanted,
                               struct slice *value)
{
    const struct codec *codec = table->storage != NULL ? table->storage->codec : NULL;

    return codec != NULL ? codec_unpack(codec, unpacker, wanted, value) : 0;
}
