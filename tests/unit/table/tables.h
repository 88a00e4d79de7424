/* Building tables for tests. */
#pragma once

#include "../unit.h"

#include "builder/builder.h"
#include "builder/snapshot/read.h"
#include "table/engines/engines.h"
#include "table/kinds/kinds.h"

#define FOR_EACH_ENGINE(engine)                                                       \
    for (size_t engine##_number = 0; ((engine) = engine_at(engine##_number)) != NULL; \
         engine##_number++)

/* Writes the nth pair of some family, in the two buffers. */
typedef void pair_maker(size_t n, struct buf *key, struct buf *value);

pair_maker numbered_pair;

struct table *build_table(const struct engine *engine, pair_maker *make, size_t count,
                          uint64_t seed);

/* The first `count` pairs are found, singly and in batches, and as many after them are not. */
void assert_holds(const struct table *table, pair_maker *make, size_t count);

/*
 * Returns the table's snapshot, aligned as a mapping is and with not a byte to spare. Free its
 * data.
 */
struct slice save_table(const struct table *table);

/* Loads a snapshot as it is, with any file in this folder. Returns NULL if it is refused. */
struct table *load_snapshot(struct slice bytes, bool seekable, const char *folder,
                            struct error *error);
