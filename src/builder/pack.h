/* Making the records of a table that is not direct, which table/storage/storage.h describes. */
#pragma once

#include "builder/staging/staging.h"
#include "table/storage/storage.h"

/* Trains a codec on a sample of the values. Returns 0 or an errno value. */
int pack_train(const struct staging *staging, struct codec **codec);

static inline bool table_wraps(const struct table *table)
{
    return table->storage != NULL && (table->storage->codec != NULL || table->storage->checked);
}

/* What one thread wraps with. It starts zeroed. */
struct wrapper {
    void *zstd;
    struct buf records, packed;
};

/*
 * Points the builder's entries at wrapped copies, which last until the next call. Their checksums
 * are still blank. Returns false when memory has run out.
 */
bool wrap_entries(struct wrapper *wrapper, const struct storage *storage,
                  struct partition_builder *builder);

void wrapper_free(struct wrapper *wrapper);

/* Fills in the checksums of a partition's records, once they are laid out. */
void seal_records(const struct storage *storage, size_t partition, char *records, size_t size);
