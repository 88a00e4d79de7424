#include "source/io/stamp.h"

#include <limits.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/slice.h"

/*
 * A commit becomes visible only once its log has been synced, which leaves no trace in the log's
 * times. So a log gets one more stamp when it has been quiet for this many seconds.
 */
#define LOG_QUIET_S 5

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

struct observation observation_with_log(struct observation observation, const char *real_path)
{
    char path[PATH_MAX];
    struct stat log;

    if ((size_t)snprintf(path, sizeof path, "%s-wal", real_path) >= sizeof path ||
        stat(path, &log) != 0 || log.st_size == 0)
        return observation;

    /* The change time is left out, since a reader that runs as root sets it. */
    int64_t fields[] = {log.st_size, log.st_mtim.tv_sec, log.st_mtim.tv_nsec,
                        time(NULL) - log.st_mtim.tv_sec > LOG_QUIET_S};
    observation.stamp =
        hash_bytes((struct slice){(const char *)fields, sizeof fields}, observation.stamp) |
        STAMP_HASH_BIT;

    /* A transaction is whole at any moment, and a busy database would never settle. */
    observation.has_log = observation.whole = true;
    return observation;
}
