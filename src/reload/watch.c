#include "reload/watch.h"

#include <sys/stat.h>

#include "base/hash.h"

uint64_t watch_stamp(const char *path)
{
    struct stat file;

    if (stat(path, &file) != 0)
        return 0;
    if (!S_ISREG(file.st_mode))
        return 1; /* a FIFO's times move as it is read */

    uint64_t info[] = {
        file.st_dev,
        file.st_ino,
        (uint64_t)file.st_size,
        (uint64_t)file.st_mtim.tv_sec * SECOND + (uint64_t)file.st_mtim.tv_nsec,
        (uint64_t)file.st_ctim.tv_sec * SECOND + (uint64_t)file.st_ctim.tv_nsec,
    };
    return hash_bytes((struct slice){(const char *)info, sizeof info}, 0);
}

bool watch_is_due(struct watch *watch, const char *path, uint64_t now)
{
    uint64_t stamp = watch_stamp(path);

    if (stamp != watch->seen) {
        watch->seen = stamp;
        watch->seen_since = now;
    }
    return stamp != watch->tried && now - watch->seen_since >= WATCH_SETTLE;
}
