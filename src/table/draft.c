#include "table/draft.h"

#include <stdlib.h>

#include "table/part.h"

bool draft_reserve(struct draft *draft, size_t count)
{
    draft->count = 0;
    if (count < draft->capacity)
        return true;

    size_t capacity = count + count / 8 + 1;
    free(draft->entries);
    free(draft->spare);
    draft->entries = malloc(capacity * sizeof(struct entry));
    draft->spare = malloc(capacity * sizeof(struct entry));
    draft->capacity = draft->entries != NULL && draft->spare != NULL ? capacity : 0;
    return draft->capacity > 0;
}

const uint32_t *draft_sort(struct draft *draft)
{
    struct entry *from = draft->entries;
    struct entry *to = draft->spare;

    draft->starts.len = 0;
    uint32_t *starts = buf_add_zeros(&draft->starts, ((size_t)draft->buckets + 2) * sizeof *starts);
    if (starts == NULL)
        return NULL;

    /* Counted two places up and filled one place up, each start ends in its own place. */
    for (size_t i = 0; i < draft->count; i++)
        starts[from[i].offset + 2]++;
    for (size_t b = 0; b < draft->buckets; b++)
        starts[b + 2] += starts[b + 1];
    for (size_t i = 0; i < draft->count; i++)
        to[starts[from[i].offset + 1]++] = from[i];
    draft->entries = to;
    draft->spare = from;
    return starts;
}

const uint32_t *draft_distribute(struct draft *draft, unsigned mean)
{
    draft->buckets = (uint32_t)(draft->count / mean + 1);
    for (size_t i = 0; i < draft->count; i++)
        draft->entries[i].offset = hash_bucket(draft->entries[i].hash, draft->buckets);
    return draft_sort(draft);
}

void draft_free(struct draft *draft)
{
    free(draft->entries);
    free(draft->spare);
    buf_free(&draft->index);
    buf_free(&draft->starts);
}
