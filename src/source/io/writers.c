#include "source/io/writers.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/vfs.h>

#include "base/files/reads.h"
#include "source/io/stamp.h"

enum lease {
    LEASE_GRANTED,
    LEASE_DENIED, /* someone has the file open for writing */
    LEASE_UNAVAILABLE,
};

/* NFS and SMB deny a lease whenever their server has given them none. */
static bool is_remote(int fd)
{
    static const uint32_t types[] = {0x6969, 0xff534d42, 0xfe534d42};
    struct statfs system;

    for (size_t i = fstatfs(fd, &system) == 0 ? COUNT_OF(types) : 0; i-- > 0;)
        if ((uint32_t)system.f_type == types[i])
            return true;
    return false;
}

/*
 * Only root and the file's owner can have one. A writer that comes while we hold it raises a
 * signal, so that is set to one which is ignored.
 */
static enum lease try_lease(int fd)
{
    if (fcntl(fd, F_SETSIG, SIGURG) == 0 && fcntl(fd, F_SETLEASE, F_RDLCK) == 0) {
        fcntl(fd, F_SETLEASE, F_UNLCK);
        return LEASE_GRANTED;
    }
    return errno == EAGAIN && !is_remote(fd) ? LEASE_DENIED : LEASE_UNAVAILABLE;
}

/* A database is read in a transaction. A file without a name can only have been handed to us. */
static bool is_exempt(int fd, const struct stat *status)
{
    char start[sizeof SQLITE_MAGIC];

    return !S_ISREG(status->st_mode) || status->st_nlink == 0 ||
           (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY ||
           (read_all_at(fd, 0, start, sizeof start) &&
            memcmp(start, SQLITE_MAGIC, sizeof start) == 0);
}

/*
 * A write sets both of a file's times to the same. A rename sets only the change time, and so does
 * setting the other by hand, which inotify reports as a write that no close ever follows.
 */
static bool has_writer(struct file_events *events, int fd, const char *path)
{
    char real_path[PATH_MAX];
    struct stat status;

    if (fstat(fd, &status) != 0 || is_exempt(fd, &status))
        return false;

    enum lease lease = try_lease(fd);
    if (lease == LEASE_GRANTED)
        return false;

    bool was_written_last = same_time(status.st_mtim, status.st_ctim);
    enum file_event_kind last = events != NULL && realpath(path, real_path) != NULL
                                    ? file_events_last(events, real_path).kind
                                    : FILE_QUIET;
    if (lease == LEASE_DENIED)
        return last == FILE_QUIET ? was_written_last : last != FILE_RENAMED;
    return was_written_last &&
           (last == FILE_WRITTEN || (last == FILE_CREATED && status.st_size == 0));
}

bool refuse_if_being_written(struct writer_check *check, int fd, const char *path,
                             struct error *error)
{
    if (check == NULL || !has_writer(check->events, fd, path))
        return true;
    check->has_found_one = true;
    return error_set(error, "the file is still open for writing, so it may be incomplete; let its "
                            "writer close it or rename it into place, or touch it if it has none");
}
