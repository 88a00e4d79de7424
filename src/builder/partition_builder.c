#include "builder/partition_builder.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "table/layout.h"

#define PREFETCH_ENTRIES 16

bool partition_builder_reserve(struct partition_builder *builder, size_t count)
{
    builder->count = 0;
    if (count < builder->capacity)
        return true;

    size_t capacity = count + count / 8 + 1;
    if (count > INT32_MAX || !memory_admit(2 * capacity * sizeof(struct entry)))
        return false;
    free(builder->entries);
    free(builder->spare);
    builder->entries = malloc(capacity * sizeof(struct entry));
    builder->spare = malloc(capacity * sizeof(struct entry));
    builder->capacity = builder->entries != NULL && builder->spare != NULL ? capacity : 0;
    return builder->capacity > 0;
}

const uint32_t *partition_builder_sort(struct partition_builder *builder)
{
    struct entry *from = builder->entries;
    struct entry *to = builder->spare;

    builder->starts.len = 0;
    uint32_t *starts =
        buf_add_zeros(&builder->starts, ((size_t)builder->buckets + 2) * sizeof *starts);
    if (starts == NULL)
        return NULL;

    /*
     * This is a counting sort. Bucket b is counted in starts[b + 2], so after the running sum,
     * starts[b + 1] is where b begins. Placing b's entries advances that to where b + 1 begins,
     * which leaves every start at its own index.
     */
    for (size_t i = 0; i < builder->count; i++)
        starts[from[i].offset + 2]++;
    for (size_t b = 0; b < builder->buckets; b++)
        starts[b + 2] += starts[b + 1];
    for (size_t i = 0; i < builder->count; i++)
        to[starts[from[i].offset + 1]++] = from[i];
    builder->entries = to;
    builder->spare = from;
    return starts;
}

const uint32_t *partition_builder_sort_by_hash(struct partition_builder *builder)
{
    for (size_t i = 0; i < builder->count; i++)
        builder->entries[i].offset = hash_bucket(builder->entries[i].hash, builder->buckets);
    return partition_builder_sort(builder);
}

const uint32_t *partition_builder_distribute(struct partition_builder *builder, unsigned mean)
{
    builder->buckets = (uint32_t)(builder->count / mean + 1);
    return partition_builder_sort_by_hash(builder);
}

void partition_builder_write(const struct partition_builder *builder, size_t start, char *out)
{
    const struct entry *end = builder->entries + builder->count;
    size_t padding = builder->records_size - start;

    for (const struct entry *entry = builder->entries; entry < end; entry++)
        padding -= entry->size;
    if (padding > 0)
        memset(out, PADDING, builder->records_size - start);
    for (const struct entry *entry = builder->entries; entry < end; entry++) {
        if (end - entry > PREFETCH_ENTRIES)
            __builtin_prefetch(entry[PREFETCH_ENTRIES].record);
        copy_bytes(out + (entry->offset - start), entry->record, entry->size);
    }
}

void partition_builder_free(struct partition_builder *builder)
{
    free(builder->entries);
    free(builder->spare);
    buf_free(&builder->index);
    buf_free(&builder->starts);
}
