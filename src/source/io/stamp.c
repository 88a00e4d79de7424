#include "source/io/stamp.h"

#include "base/clock.h"
#include "base/slice.h"

uint64_t stamp_of(const struct stat *status)
{
    uint64_t fields[] = {
        status->st_dev,
        status->st_ino,
        (uint64_t)status->st_size,
        (uint64_t)status->st_mtim.tv_sec * SECOND + (uint64_t)status->st_mtim.tv_nsec,
        (uint64_t)status->st_ctim.tv_sec * SECOND + (uint64_t)status->st_ctim.tv_nsec,
    };

    if (!S_ISREG(status->st_mode))
        return STAMP_PIPE;
    return hash_bytes((struct slice){(const char *)fields, sizeof fields}, 0) | STAMP_HASH_BIT;
}

uint64_t stamp_of_path(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 ? stamp_of(&status) : STAMP_MISSING;
}

struct volume volume_of(const char *real_path)
{
    const char *folder = strstr(real_path, "/..");
    const char *end = folder != NULL ? strchr(folder + 1, '/') : NULL;

    if (end == NULL)
        return (struct volume){0};
    return (struct volume){hash_bytes(slice_between(real_path, folder), 0) | 1,
                           hash_bytes(slice_between(folder, end), 0)};
}
