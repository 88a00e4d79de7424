#include "table/storage/storage.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/hash_inline.h"

struct storage *storage_new(size_t partitions)
{
    return calloc(1, sizeof(struct storage) + partitions * sizeof(struct file_partition));
}

void storage_free(struct storage *storage)
{
    if (storage == NULL)
        return;
    codec_free(storage->codec);
    shared_file_unref(storage->file);
    if (storage->mapping.len > 0)
        munmap((void *)storage->mapping.data, storage->mapping.len);
    free(storage);
}

bool storage_set_file(struct storage *storage, int fd)
{
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    return (storage->file = shared_file_new(fd)) != NULL;
}

const uint32_t *file_partition_bound_before(const struct file_partition *where, size_t offset)
{
    const uint32_t *bound = where->bounds;

    for (size_t count = where->bound_count; count > 1; count -= count / 2)
        if (bound[count / 2] <= offset)
            bound += count / 2;
    return bound;
}

size_t file_partition_read_size(const struct file_partition *where, size_t offset)
{
    size_t size = MIN(where->largest, where->bounds[where->bound_count - 1] - offset);

    if ((where->start + offset) % DISK_PAGE + size <= DISK_PAGE)
        return size;
    return MIN(size, file_partition_bound_before(where, offset)[1] - offset);
}

/* A read that was cancelled, or had no memory, says nothing about the table. */
bool storage_note(struct storage *storage, int failure, struct workspace *workspace)
{
    if (failure == 0)
        return true;
    workspace->failure = failure;
    if (storage != NULL && failure != ECANCELED && failure != ENOMEM &&
        failure != LAYER_NOT_LOADED && failure != E2BIG) {
        storage->last_cause = failure;
        storage->failures++;
    }
    return false;
}

uint32_t record_checksum(const struct storage *storage, struct position at, struct slice record)
{
    return (uint32_t)hash_inline(record,
                                 storage->salt + ((uint64_t)at.partition << 32) + at.offset);
}

/* As varint_read(), for a number of up to four bytes that must end before `end`; else NULL. */
static const char *check_varint(const char *at, const char *end, uint64_t *number)
{
    *number = 0;
    for (unsigned shift = 0; at < end && shift < 28; shift += 7) {
        uint8_t byte = (uint8_t)*at++;

        *number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return at;
    }
    return NULL;
}

/* Its header is varint(key length) and varint(value length * 2 + is JSON). */
static bool check_old_record(struct slice bytes, size_t max_value, struct pair *pair)
{
    const char *at = bytes.data;
    const char *end = slice_end(bytes);
    uint64_t key_len, value_word;

    if ((at = check_varint(at, end, &key_len)) == NULL ||
        (at = check_varint(at, end, &value_word)) == NULL || key_len == 0 || key_len > MAX_KEY ||
        value_word / 2 > max_value || key_len + value_word / 2 > (size_t)(end - at))
        return false;
    *pair = (struct pair){{at, key_len}, {at + key_len, value_word / 2}, value_word % 2};
    return true;
}

size_t open_record(const struct storage *storage, struct position at, struct slice bytes,
                   struct pair *pair)
{
    size_t trailer = storage != NULL && storage->checked ? RECORD_CHECKSUM_SIZE : 0;
    bool is_sound = storage != NULL && storage->is_old
                        ? check_old_record(bytes, storage_max_value(storage), pair)
                        : record_check(bytes, storage_max_value(storage), pair);

    if (!is_sound || pair->value.len < trailer)
        return 0;
    pair->value.len -= trailer;

    struct slice record = slice_between(bytes.data, slice_end(pair->value));
    if (trailer > 0 && load32(slice_end(record)) != record_checksum(storage, at, record))
        return 0;
    return record.len + trailer;
}

const char *storage_cause(int cause)
{
    switch (cause) {
    case EBADMSG:
        return "a record is damaged";
    case ENODATA:
        return "the file has been cut short";
    case E2BIG:
        return "the value would pass the limit of 16 MiB or of 16,384 columns";
    case ETIMEDOUT:
        return "the disk does not answer";
    case LAYER_NOT_LOADED:
        return "a layer has not been loaded yet";
    default:
        return strerror(cause);
    }
}

static const char *remedy_for(int cause)
{
    if (cause == ENOSPC || cause == EDQUOT || cause == EFBIG)
        return "make room there, or set state-dir to another folder";
    if (cause == EMFILE || cause == ENFILE)
        return "raise the limit on open files";
    return "check that folder and its disk";
}

bool storage_error(struct error *error, const char *folder, int cause)
{
    if (cause == ENOMEM)
        return error_no_memory(error);
    return error_transient(error, "cannot keep the table in %s: %s; %s", folder,
                           storage_cause(cause), remedy_for(cause));
}
