#include "source/io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define NEXT_BYTES ((off_t)-1)

static bool read_bytes(const struct file *file, off_t offset, char *out, size_t *len,
                       struct error *error)
{
    ssize_t got;

    if (file->progress->cancelled)
        return error_set(error, "the load was cancelled");
    do
        got = offset == NEXT_BYTES ? read(file->fd, out, *len) : pread(file->fd, out, *len, offset);
    while (got < 0 && errno == EINTR);
    if (got < 0)
        return error_set(error, "cannot read: %s", strerror(errno));
    *len = (size_t)got;
    return true;
}

static bool read_next(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct file *file = (struct file *)stream;

    if (!read_bytes(file, NEXT_BYTES, out, len, error))
        return false;
    file->progress->done += *len;
    return true;
}

bool file_read_at(const struct file *file, uint64_t offset, char *out, size_t *len,
                  struct error *error)
{
    return read_bytes(file, (off_t)offset, out, len, error);
}

static void close_file(struct stream *stream)
{
    close(((struct file *)stream)->fd);
}

/* Standard input may be a socket, which cannot be opened again by its name. */
static int open_path(const char *path)
{
    if (strcmp(path, "/dev/stdin") == 0)
        return fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    return open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
}

bool file_open(struct file *file, const char *path, struct progress *progress, struct error *error)
{
    progress->rows = 0;
    progress_begin(progress, PHASE_READING, 0);
    *file = (struct file){
        .stream = {read_next, close_file},
        .fd = open_path(path),
        .progress = progress,
    };
    if (file->fd < 0)
        return error_set(error, "cannot open: %s; check the path and its permissions",
                         strerror(errno));
    if (fstat(file->fd, &file->opened) != 0 || S_ISDIR(file->opened.st_mode)) {
        close(file->fd);
        return error_set(error, "this is a directory; name a file");
    }
    progress->total = (uint64_t)file->opened.st_size;
    return true;
}

/*
 * This ignores the change time. Renaming another file over the path changes that, but does no harm
 * to what we are reading.
 */
bool file_unchanged(const struct file *file)
{
    struct stat now;

    return !S_ISREG(file->opened.st_mode) ||
           (fstat(file->fd, &now) == 0 && now.st_size == file->opened.st_size &&
            now.st_mtim.tv_sec == file->opened.st_mtim.tv_sec &&
            now.st_mtim.tv_nsec == file->opened.st_mtim.tv_nsec);
}
