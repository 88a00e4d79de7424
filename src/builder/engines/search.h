/* Finding the perfect hash function of one part, for each engine. Any thread may do it. */
#pragma once

#include <stdlib.h>

#include "builder/part_builder.h"
#include "table/engines/engines.h"

enum build_result {
    BUILD_DONE,
    BUILD_REHASH, /* no function was found for these hashes, so try another seed */
    BUILD_NO_MEMORY,
};

/* It writes builder->index and builder->buckets, and places every entry. */
typedef enum build_result engine_search(struct part_builder *builder);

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

/* The rest is for patches, which keep most of an index of the recursive engine. */
struct bucket *bucket_at(struct part_builder *builder, size_t number);

/*
 * Finds the function for these entries, writes it to a zeroed bucket of the builder's index, and
 * places the entries. If they are too many, it adds further buckets to the index.
 */
enum build_result bucket_build(struct part_builder *builder, size_t number, struct entry *entries,
                               size_t count);

/* Places the entry of each slot, and makes the bucket point to them. */
void bucket_place(struct part_builder *builder, struct bucket *bucket, struct entry **slots);
