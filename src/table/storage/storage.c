#include "table/storage/storage.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

struct storage *storage_new(size_t parts)
{
    return calloc(1, sizeof(struct storage) + parts * sizeof(struct place));
}

void storage_free(struct storage *storage)
{
    if (storage == NULL)
        return;
    codec_free(storage->codec);
    shared_file_unref(storage->file);
    free(storage);
}

bool storage_set_file(struct storage *storage, int fd)
{
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    return (storage->file = shared_file_new(fd)) != NULL;
}

const uint32_t *place_bound_before(const struct place *place, size_t offset)
{
    const uint32_t *bound = place->bounds;

    for (size_t count = place->bound_count; count > 1; count -= count / 2)
        if (bound[count / 2] <= offset)
            bound += count / 2;
    return bound;
}

size_t place_read_size(const struct place *place, size_t offset)
{
    size_t size = MIN(place->largest, place->bounds[place->bound_count - 1] - offset);

    if ((place->start + offset) % DISK_PAGE + size <= DISK_PAGE)
        return size;
    return MIN(size, place_bound_before(place, offset)[1] - offset);
}

const char *storage_cause(int cause)
{
    switch (cause) {
    case EBADMSG:
        return "a record is damaged";
    case ENODATA:
        return "the file has been cut short";
    case ETIMEDOUT:
        return "the disk does not answer";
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
