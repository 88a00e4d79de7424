#include "source/io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/reads.h"
#include "base/hash_inline.h"

#define NEXT_BYTES ((off_t)-1)
#define CANCEL_CHECK_MS 100
#define OPENING_SIZE (64 * KIB)

static uint64_t opening_of(struct slice start)
{
    return start.len >= OPENING_SIZE ? hash_bytes((struct slice){start.data, OPENING_SIZE}, 0) : 0;
}

/* Waits until a pipe has bytes or has ended, or until the load is cancelled. */
static void await_input(const struct file *file)
{
    struct pollfd input = {.fd = file->fd, .events = POLLIN};

    while (!file->progress->cancelled && poll(&input, 1, CANCEL_CHECK_MS) <= 0)
        continue;
}

static bool read_bytes(const struct file *file, off_t offset, char *out, size_t *len,
                       struct error *error)
{
    bool regular = S_ISREG(file->opened.st_mode);
    ssize_t got;

    if (file->is_spooled) {
        off_t start = offset == NEXT_BYTES ? (off_t)file->streamed : offset;

        *len = MIN(*len, (size_t)MAX(file->opened.st_size - start, 0));
        offset = (off_t)file->base + start;
    }
    do {
        if (!regular)
            await_input(file);
        if (file->progress->cancelled)
            return error_set(error, "the load was cancelled");
        got = offset == NEXT_BYTES ? read(file->fd, out, *len) : pread(file->fd, out, *len, offset);
    } while (got < 0 && (errno == EINTR || (errno == EAGAIN && !regular)));
    if (got < 0)
        return error_transient(error, "cannot read: %s", strerror(errno));
    *len = (size_t)got;
    return true;
}

static bool read_next(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct file *file = (struct file *)stream;

    if (!read_bytes(file, NEXT_BYTES, out, len, error))
        return false;
    if (file->streamed == 0)
        file->opening = opening_of((struct slice){out, *len});
    XXH3_64bits_update(file->checksum, out, *len);
    file->streamed += *len;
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
    struct file *file = (struct file *)stream;

    close(file->fd);
    XXH3_freeState(file->checksum);
}

static int open_path(const char *path)
{
    struct stat status;

    /* Standard input may be a socket, which cannot be opened again by its name. */
    if (strcmp(path, "/dev/stdin") == 0)
        return fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);

    /* Opening a FIFO would wait for its writer, and nothing could cancel that wait. */
    bool fifo = stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
    return open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | (fifo ? O_NONBLOCK : 0));
}

bool file_is_temporary(const char *path)
{
    return slice_starts(slice_of(path), SLICE("/tmp/")) ||
           slice_starts(slice_of(path), SLICE("/var/tmp/"));
}

static bool cannot_open(const char *path, int cause, struct error *error)
{
    if (cause == ENOENT && strstr(path, "file://") != NULL)
        return error_set(error, "cannot open: this is a file URL; write the path alone");
    if (cause == ENOENT && strstr(path, "://") != NULL)
        return error_set(error,
                         "cannot open: phfd fetches only http, https and s3 URLs; set command "
                         "to a program that prints the data, such as gcloud storage cat");
    if (cause == ENOENT && strcmp(path, "-") == 0)
        return error_set(error, "cannot open: %s; to serve standard input, name /dev/stdin",
                         strerror(cause));
    /* systemd sets this variable for every service. */
    if (cause == ENOENT && file_is_temporary(path) && getenv("INVOCATION_ID") != NULL)
        return error_set(error, "cannot open: %s; " PRIVATE_TMP_ADVICE, strerror(cause));
    if (cause == ENOENT || cause == EACCES || cause == ENOTDIR || cause == ELOOP ||
        cause == ENAMETOOLONG)
        return error_set(error, "cannot open: %s; check the path and its permissions",
                         strerror(cause));
    return error_transient(error, "cannot open: %s", strerror(cause));
}

static bool examine(struct file *file, const struct member *member, struct error *error)
{
    if (fstat(file->fd, &file->opened) != 0)
        return cannot_open(member->path, errno, error);
    file->stamp = file->is_spooled ? member->stamp : stamp_of(&file->opened);
    if (file->is_spooled)
        file->opened.st_size = (off_t)member->size;
    if (S_ISDIR(file->opened.st_mode))
        return error_set(error, "this is a directory; name a file");
    if ((file->checksum = XXH3_createState()) == NULL)
        return error_no_memory(error);
    XXH3_64bits_reset(file->checksum);
    file->progress->total = (uint64_t)file->opened.st_size;
    return true;
}

bool file_open(struct file *file, const struct member *member, struct progress *progress,
               struct error *error)
{
    progress->rows = 0;
    progress_begin(progress, PHASE_READING, 0);
    *file = (struct file){
        .stream = {read_next, close_file},
        .fd =
            member->spool >= 0 ? fcntl(member->spool, F_DUPFD_CLOEXEC, 0) : open_path(member->path),
        .is_spooled = member->spool >= 0,
        .base = member->offset,
        .progress = progress,
    };
    if (file->fd < 0)
        return cannot_open(member->path, errno, error);
    if (examine(file, member, error))
        return true;
    close_file(&file->stream);
    return false;
}

/* One part may share its spool file with the others. */
static bool fills_its_descriptor(const struct file *file)
{
    struct stat status;

    return !file->is_spooled ||
           (fstat(file->fd, &status) == 0 && status.st_size == file->opened.st_size);
}

/* The bytes are read even if they need no copy, so that the file gets its checksum. */
int file_take_whole(const struct file *file, struct window *window, bool is_as_it_lies,
                    struct spooling spooling, struct error *error)
{
    bool copies = !is_as_it_lies || !fills_its_descriptor(file);
    struct spool whole;
    bool going = copies ? spool_open(&whole, spooling, error)
                        : (whole.fd = fcntl(file->fd, F_DUPFD_CLOEXEC, 0)) >= 0 ||
                              cannot_open("", errno, error);

    while (going && window_fill(window, 1, error)) {
        struct slice held = window_peek(window);

        if (held.len == 0)
            return whole.fd;
        going = !copies || spool_add(&whole, held, "the file", error);
        window_take(window, held.len);
    }
    if (whole.fd >= 0)
        close(whole.fd);
    return -1;
}

struct file_summary file_summarize(const struct file *file)
{
    if (!S_ISREG(file->opened.st_mode))
        return (struct file_summary){0};
    return (struct file_summary){
        .size = (uint64_t)file->opened.st_size,
        .modified_at = file->is_spooled ? 0 : file->opened.st_mtim.tv_sec,
        .checked = file->streamed,
        .checksum = XXH3_64bits_digest(file->checksum),
        .opening = file->opening,
    };
}

/* A file that is renamed into place often has the number of an earlier one, but not its birth. */
static uint64_t inode_of(const struct file *file)
{
    uint64_t facts[4] = {file->opened.st_dev, file->opened.st_ino};

#ifdef STATX_BTIME
    struct statx status;
    if (statx(file->fd, "", AT_EMPTY_PATH, STATX_BTIME, &status) == 0 &&
        (status.stx_mask & STATX_BTIME)) {
        facts[2] = (uint64_t)status.stx_btime.tv_sec;
        facts[3] = status.stx_btime.tv_nsec;
    }
#endif
    return hash_bytes((struct slice){(const char *)facts, sizeof facts}, 0) | 1;
}

/* In UTF-16 and UTF-32, zeros may follow the line break. */
struct text_ending file_describe_text(const struct file *file)
{
    char tail[4];
    size_t len = (size_t)MIN(file->opened.st_size, (off_t)sizeof tail);

    if (file->is_spooled || !read_all_at(file->fd, (uint64_t)file->opened.st_size - len, tail, len))
        return (struct text_ending){0};
    while (len > 0 && tail[len - 1] == '\0')
        len--;
    return (struct text_ending){inode_of(file), len > 0 && slice_has(SLICE("\r\n"), tail[len - 1])};
}

/*
 * Takes anew the checksum of the bytes that the summary covers. It gives up if they open otherwise.
 */
static bool take_checksum(const struct file *file, struct file_summary *summary)
{
    char block[128 * KIB];
    XXH3_state_t checksum;
    struct error ignored;

    XXH3_INITSTATE(&checksum);
    XXH3_64bits_reset(&checksum);
    for (uint64_t offset = 0; offset < summary->checked;) {
        size_t len = MIN(sizeof block, summary->checked - offset);

        if (!file_read_at(file, offset, block, &len, &ignored) || len == 0)
            return false;
        if (offset == 0 && summary->opening == 0)
            summary->opening = opening_of((struct slice){block, len});
        else if (offset == 0 && summary->opening != opening_of((struct slice){block, len}))
            return false;
        XXH3_64bits_update(&checksum, block, len);
        offset += len;
        file->progress->done += len;
    }
    summary->checksum = XXH3_64bits_digest(&checksum);
    return true;
}

bool file_unchanged(const struct file *file)
{
    struct file_summary summary = file_summarize(file);
    struct stat now;

    if (!S_ISREG(file->opened.st_mode) || file->is_spooled)
        return true;
    if (fstat(file->fd, &now) != 0 || !same_size_and_time(&now, &file->opened))
        return false;

    /*
     * The change time moves when another file is renamed over ours, which is harmless. It is also
     * the only trace that `cp -p` leaves. Reading the bytes again tells the two apart.
     */
    return same_time(now.st_ctim, file->opened.st_ctim) ||
           (take_checksum(file, &summary) &&
            summary.checksum == XXH3_64bits_digest(file->checksum));
}

bool file_skim(const struct member *member, struct file_summary *summary, struct progress *progress)
{
    struct error ignored;
    struct file file;

    if (!file_open(&file, member, progress, &ignored))
        return false;

    bool read =
        file.stamp == member->stamp && take_checksum(&file, summary) && file_unchanged(&file);
    summary->size = member->size;
    summary->modified_at = file_summarize(&file).modified_at;
    if (summary->text.inode != 0)
        summary->text = file_describe_text(&file);
    close_file(&file.stream);
    return read;
}
