/* Finding the perfect hash function of one partition, for each engine. Any thread may do it. */
#pragma once

#include <stdlib.h>

#include "builder/partition_builder.h"
#include "table/engines/engines.h"

enum build_result {
    BUILD_DONE,
    BUILD_REHASH, /* no function was found for these hashes, so try another seed */
    BUILD_NO_MEMORY,
};

/* It writes builder->index and builder->buckets, and places every entry. */
typedef enum build_result engine_search(struct partition_builder *builder);

#define X(name) engine_search name##_search;
ENGINES(X)
#undef X

static inline engine_search *search_for(const struct engine *engine)
{
#define X(kind)                           \
    if (strcmp(engine->name, #kind) == 0) \
        return kind##_search;
    ENGINES(X)
#undef X
    abort();
}

/*
 * The rest is for patches, which keep most of an index of the recursive engine. Once there is room
 * for builder->buckets, each is built or copied in turn. False is a lack of memory.
 */
bool buckets_begin(struct partition_builder *builder);

/* Finds the function for these entries, and places them. */
enum build_result bucket_build(struct partition_builder *builder, size_t number,
                               struct entry *entries, size_t count);

/* The bucket's records are to lie from the offset `base` on, as far apart as they have been. */
bool bucket_copy(struct partition_builder *builder, const struct partition *old, size_t number,
                 uint32_t base);
