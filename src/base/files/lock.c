#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files/files.h"

bool path_leads_to(const char *path, int fd)
{
    struct stat held;
    struct stat named;

    return fd >= 0 && fstat(fd, &held) == 0 && stat(path, &named) == 0 &&
           held.st_dev == named.st_dev && held.st_ino == named.st_ino;
}

/* A lock stays with its folder, so one that has been removed and made again needs another. */
bool folder_lock(const char *path, int *lock)
{
    if (path_leads_to(path, *lock))
        return true;
    if (*lock >= 0)
        close(*lock);
    *lock = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (*lock < 0 || flock(*lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return true;
    close(*lock);
    *lock = -1;
    return false;
}
