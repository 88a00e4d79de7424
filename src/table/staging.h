/*
 * Rows waiting to be built into a table, sorted into bins by hash as they arrive. A part is built
 * from whole bins, so its work stays in cache, and the bins' memory goes back while the table's is
 * taken: a load needs little more than the table does.
 */
#pragma once

#include <stdatomic.h>

#include "table/draft.h"
#include "table/part.h"

#define BINS_PER_SHELF 64

struct bin {
    char *next, *end; /* what is left of the last chunk */
    struct chunk *first, *last;
    size_t rows, bytes;
};

/* All zeros to begin with. */
struct staging {
    struct bin bins[MAX_PARTS];
    struct shelf {
        struct arena arena;
        atomic_uint released;
    } shelves[MAX_PARTS / BINS_PER_SHELF];
};

/* One thread at a time. */
bool staging_add(struct staging *staging, uint64_t hash, const struct pair *pair, uint64_t line);

/* Makes the rows of `count` bins the draft's entries. Those of one key keep their order. */
bool staging_collect(const struct staging *staging, size_t first, size_t count, uint64_t seed,
                     struct draft *draft);

/* The line that a collected entry came from. */
uint64_t staging_line(const struct entry *entry);

/* Declares bins finished with. Any thread. */
void staging_release(struct staging *staging, size_t first, size_t count);

void staging_free(struct staging *staging);
