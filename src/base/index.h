/* A hash index over a list that its user keeps, for lists that are long only now and then. */
#pragma once

#include "base/buf.h"

/* It starts zeroed. It only saves time: without memory, a search goes through the whole list. */
struct index {
    struct buf links;
    struct buf chains;
};

/* Notes the hash of the item with this number, and forgets any items from there on. */
void index_add(struct index *index, size_t number, uint64_t hash);

/* The first number from `from` on whose item may have this hash. It may be past the list's end. */
size_t index_next(const struct index *index, uint64_t hash, size_t from);

#define EACH_CANDIDATE(i, index, hash, count)                  \
    for (size_t i = index_next(index, hash, 0); (i) < (count); \
         (i) = index_next(index, hash, (i) + 1))

void index_free(struct index *index);
