#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/random.h"

struct temp_file {
    int folder;
    int fd;
    char name[32];
    bool named;
};

static bool open_folder(struct temp_file *temp, const char *path)
{
    char copy[PATH_MAX];

    snprintf(copy, sizeof copy, "%s", path);
    snprintf(temp->name, sizeof temp->name, REPLACE_TEMP_PREFIX "%016" PRIx64, random_seed());
    return (temp->folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) >= 0;
}

/*
 * Where the file system allows it, the file has no name until it is whole, so a process that is
 * killed leaves nothing behind.
 */
static bool create(struct temp_file *temp, const char *path, mode_t mode)
{
    if (!open_folder(temp, path))
        return false;
    if (access("/proc/self/fd", X_OK) == 0 &&
        (temp->fd = openat(temp->folder, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, mode)) >= 0)
        return true;
    temp->fd = openat(temp->folder, temp->name, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode);
    return temp->named = temp->fd >= 0;
}

static bool put_in_place(struct temp_file *temp, const char *path)
{
    char link[32];

    snprintf(link, sizeof link, "/proc/self/fd/%d", temp->fd);
    if (fsync(temp->fd) != 0 ||
        (!temp->named && linkat(AT_FDCWD, link, temp->folder, temp->name, AT_SYMLINK_FOLLOW) != 0))
        return false;
    temp->named = renameat(temp->folder, temp->name, AT_FDCWD, path) != 0;
    if (!temp->named)
        fsync(temp->folder); /* the file is in place even if this fails */
    return !temp->named;
}

static void clean_up(const struct temp_file *temp)
{
    if (temp->named)
        unlinkat(temp->folder, temp->name, 0);
    if (temp->folder >= 0)
        close(temp->folder);
}

bool write_all(int fd, struct slice bytes)
{
    while (bytes.len > 0) {
        ssize_t written = write(fd, bytes.data, bytes.len);

        if (written < 0 && errno != EINTR)
            return false;
        bytes = slice_from(bytes, (size_t)MAX(written, 0));
    }
    return true;
}

bool replace_file(const char *path, mode_t mode, bool (*fill)(const void *contents, int fd),
                  const void *contents, struct error *error)
{
    struct temp_file temp = {.folder = -1, .fd = -1};
    struct stat old;
    bool replacing = stat(path, &old) == 0;

    if (replacing && !S_ISREG(old.st_mode))
        return error_set(error, "%s: this is no regular file; name another", path);
    signal(SIGXFSZ, SIG_IGN);

    bool done = create(&temp, path, mode) &&
                (!replacing || fchmod(temp.fd, old.st_mode & (mode | 0111)) == 0) &&
                fill(contents, temp.fd) && put_in_place(&temp, path);
    if (!done)
        error_format(error,
                     "%s: cannot write: %s; that file was not changed, so mend that and try again",
                     path, strerror(errno));
    clean_up(&temp);
    if (temp.fd >= 0)
        close(temp.fd);
    return done;
}

static bool write_text(const void *text, int fd)
{
    return write_all(fd, *(const struct slice *)text);
}

bool replace_with_text(const char *path, mode_t mode, struct slice text, struct error *error)
{
    return replace_file(path, mode, write_text, &text, error);
}

bool replace_is_temp_name(const char *name)
{
    return slice_starts(slice_of(name), SLICE(REPLACE_TEMP_PREFIX)) &&
           slice_to_hash(slice_of(name + strlen(REPLACE_TEMP_PREFIX)), &(uint64_t){0});
}

bool replace_by_link(const char *path, mode_t mode, int fd)
{
    struct temp_file temp = {.folder = -1, .fd = fd};
    struct stat old;
    bool replacing = stat(path, &old) == 0;
    bool done = (!replacing || S_ISREG(old.st_mode)) && open_folder(&temp, path) &&
                fchmod(fd, replacing ? old.st_mode & (mode | 0111) : mode) == 0 &&
                put_in_place(&temp, path);

    clean_up(&temp);
    return done;
}

/* An error that this reports is not reported again by fsync(). */
bool start_writeback(int fd)
{
    return sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE) == 0 ||
           (errno != EIO && errno != ENOSPC && errno != EDQUOT);
}
