/* The front of a snapshot: its header, its directory, and the dictionary of its codec, if any. */
#pragma once

#include "table/part.h"
#include "table/snapshot.h"

#define VERSION_PLAIN 1
#define VERSION_WRAPPED 3

enum {
    FLAG_FOLD_CASE = 1,
    FLAG_NEEDS_UNICODE = 2, /* a reader that folds only ASCII would miss keys, and must refuse it */
    FLAG_PACKED = 4,
    FLAG_CHECKED = 8,
    FLAG_SALTED = 16,
};

/* Where the other fields of the header lie. */
enum {
    HEAD_FLAGS = 12,
    HEAD_FOLDS_UNICODE = 31,
    HEAD_INDEX_VERSION = 32,
    HEAD_PART_BITS = 36,
    HEAD_SEED = 40,
    HEAD_DIGEST = 48,
};

/* The same for a part's row of the directory. */
enum {
    ROW_SEED = 0,
    ROW_CHECKSUM = 8,
    ROW_KEYS = 16,
    ROW_BUCKETS = 20,
    ROW_INDEX_SIZE = 24,
    ROW_RECORDS_SIZE = 28,
    ROW_SIZE = 32,
};

/*
 * An index is stored as its engine's structs, in little-endian order. A big-endian machine marks
 * the index that it writes as unusable, and rebuilds any that it reads.
 */
#define INDEX_IS_PORTABLE (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)

#define DICTIONARY_SIZE_SIZE 4

/* Both of the functions that take a part need its index and its records in memory, unpatched. */
uint64_t part_checksum(const struct part *part);

/* What is known of the parts so far. It starts zeroed. */
struct front {
    char directory[MAX_PARTS * ROW_SIZE];
    atomic_bool needs_unicode;
};

/* Threads may call this together. */
void front_add_part(struct front *front, const struct table *table, size_t number,
                    const struct part *part);

/* Its size depends only on the number of parts and on the codec. */
void front_format(const struct front *front, const struct table *table, struct buf *out);
