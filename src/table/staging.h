/*
 * Rows waiting to be built into a table, sorted into bins by hash as they arrive. A part is built
 * from whole bins, so its work stays in cache, and the bins' memory goes back while the table's is
 * taken: a load needs little more than the table does.
 */
#pragma once

#include <stdatomic.h>

#include "table/part.h"
#include "table/part_builder.h"

#define BINS_PER_GROUP 64

struct bin {
    char *next, *end; /* what is left of the last chunk */
    struct chunk *first, *last;
    size_t rows, bytes;
};

/* All zeros to begin with. */
struct staging {
    struct bin bins[MAX_PARTS];
    struct bin_group {
        struct arena arena;
        atomic_uint released;
    } groups[MAX_PARTS / BINS_PER_GROUP];
};

/* Only one thread at a time may add rows. */
bool staging_add(struct staging *staging, uint64_t hash, const struct pair *pair, uint64_t line);

struct amount {
    size_t rows, bytes;
};

struct amount staging_amount(const struct staging *staging, struct bins bins);

/* Adds the bins' rows to the builder's entries, which has room for them. Rows with the same key
 * keep their order. */
void staging_collect(const struct staging *staging, struct bins bins, uint64_t seed,
                     struct part_builder *builder);

/* The line that a collected entry came from, or 0 if it was kept and not staged. */
uint64_t staging_line(const struct entry *entry);

/* Says that these bins are no longer needed. Any thread may call it. */
void staging_release(struct staging *staging, struct bins bins);

void staging_free(struct staging *staging);
