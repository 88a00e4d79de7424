/*
 * What a table has besides its parts, if its values are packed or its records are in a file. Such a
 * table is not plain, and is read through access.h.
 */
#pragma once

#include "base/error.h"
#include "base/files/scratch.h"
#include "table/storage/codec.h"

#define DISK_PAGE 4096

/*
 * Where a part's records are in the file. An index knows only where a record starts, so the bounds
 * say how far to read. They are offsets of records, and what lies between two neighbours is either
 * within one page of the file or is one record. The first is 0 and the last is the part's end.
 * Padding lies between bounds of its own, and the second of those is listed twice.
 */
struct place {
    uint64_t start;
    const uint32_t *bounds;
    uint32_t bound_count;
    uint32_t largest; /* the size of the largest record */
};

struct storage {
    struct codec *codec;      /* NULL unless the values are packed */
    bool checked;             /* each record ends with a checksum */
    uint64_t salt;            /* of those checksums. Generations share a seed, but never this */
    struct shared_file *file; /* a whole snapshot; NULL if the records are in memory */
    uint64_t file_size;

    /* These two are all that changes in a table. */
    _Atomic uint64_t failures;
    atomic_int last_cause;

    struct place places[];
};

/* It is zeroed. Returns NULL when memory has run out. */
struct storage *storage_new(size_t parts);
void storage_free(struct storage *storage);

/* Takes over the descriptor, even if it fails for lack of memory. */
bool storage_set_file(struct storage *storage, int fd);

/* The last bound that is not after the offset, which must lie within the part. */
const uint32_t *place_bound_before(const struct place *place, size_t offset);

/* Whether padding starts at this bound. */
static inline bool place_is_padding(const struct place *place, const uint32_t *bound)
{
    return bound + 2 < place->bounds + place->bound_count && bound[1] == bound[2];
}

/* How much to read so as to have all of the record at this offset, and no page beyond it. */
size_t place_read_size(const struct place *place, size_t offset);

/* Words an errno value from a read. EBADMSG stands for damage. */
const char *storage_cause(int cause);

/* Reports that the files in this folder could not be written or read back, and returns false.
 * The caller adds the name of the table. */
bool storage_error(struct error *error, const char *folder, int cause);
