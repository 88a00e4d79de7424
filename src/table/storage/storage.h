/*
 * What a table has besides its rows if it is not direct: its backing, which is a file or a mapping,
 * or its codec, or both. Its records are as in record.h, but the value is packed if there is a
 * codec, and ends with a checksum if the table is checked.
 */
#pragma once

#include "base/error.h"
#include "base/pair.h"
#include "table/lookup.h"
#include "table/record.h"
#include "table/storage/workspace.h"

#define DISK_PAGE 4096
#define RECORD_CHECKSUM_SIZE 4

/*
 * Where a partition's records are in the file. An index knows only where a record starts, so the
 * bounds say how far to read. They are offsets of records, and what lies between two neighbours is
 * either within one page of the file or is one record, but for padding at its end. The first is 0
 * and the last is the partition's end.
 */
struct file_partition {
    uint64_t start;
    const uint32_t *bounds;
    uint32_t bound_count;
    uint32_t largest; /* the size of the largest record */
};

struct storage {
    struct codec *codec; /* NULL unless the values are packed */
    bool checked;        /* each record ends with a checksum */
    uint64_t salt;       /* of those checksums; no two files have the same */
    bool is_old;         /* the records are those of snapshots 1 to 4 */
    struct slice
        mapping; /* a snapshot that nobody has verified, if it is to be unmapped with the table */
    struct shared_file *file; /* a whole snapshot; NULL if the records are in memory */
    uint64_t file_size;

    /* These two are all that changes in a table. */
    _Atomic uint64_t failures;
    atomic_int last_cause;

    struct file_partition partitions[];
};

/* It is zeroed. Returns NULL when memory has run out. */
struct storage *storage_new(size_t partitions);
void storage_free(struct storage *storage);

static inline char storage_padding(const struct storage *storage)
{
    return storage != NULL && storage->is_old ? 0 : PADDING;
}

/* Takes over the descriptor, even if it fails for lack of memory. */
bool storage_set_file(struct storage *storage, int fd);

/* The last bound that is not after the offset, which must lie within the partition. */
const uint32_t *file_partition_bound_before(const struct file_partition *where, size_t offset);

/* How much to read so as to have all of the record at this offset, and no page beyond it. */
size_t file_partition_read_size(const struct file_partition *where, size_t offset);

/* Words an errno value from a read. EBADMSG stands for damage. */
const char *storage_cause(int cause);

/* Returns whether `failure` is 0, and otherwise notes it. The storage may be NULL. */
bool storage_note(struct storage *storage, int failure, struct workspace *workspace);

/* A checksum depends on the record's file and position, so that a good record elsewhere fails. */
uint32_t record_checksum(const struct storage *storage, struct position at, struct slice record);

/* The limit for record_check(). Here and below, the storage may be NULL. */
static inline size_t storage_max_value(const struct storage *storage)
{
    if (storage == NULL)
        return MAX_VALUE;
    return MAX_VALUE + (storage->codec != NULL) + (storage->checked ? RECORD_CHECKSUM_SIZE : 0);
}

/*
 * Reads the record at the start of `bytes`, which may hold anything. The value is left packed.
 * Returns the record's size, or 0 if it is damaged.
 */
size_t open_record(const struct storage *storage, struct position at, struct slice bytes,
                   struct pair *pair);

/* Unpacks the value if it is packed, as codec_unpack() does. An empty one never is. */
static inline int unpack_value(const struct storage *storage, struct unpacker *unpacker,
                               size_t wanted, struct slice *value)
{
    bool is_packed = storage != NULL && storage->codec != NULL && value->len > 0;

    return is_packed ? codec_unpack(storage->codec, unpacker, wanted, value) : 0;
}

/*
 * Reports that the files in this folder could not be written or read back, and returns false. The
 * caller adds the name of the table.
 */
bool storage_error(struct error *error, const char *folder, int cause);
