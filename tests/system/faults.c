/*
 * Preloaded into a program to make things go wrong at an exact point. PHFD_FAULTS names a file of
 * counters that the test shares. A counter of 0 does nothing.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

enum {
    ALLOCATIONS,     /* the allocation on a loader's thread that takes it to 0 fails */
    TRANSFERS,       /* the read or write of a regular file that takes it to 0 stops the process */
    SKIPPED_SECONDS, /* is added to the monotonic clock */
    FAILED_READS,    /* this many reads of regular files fail with EIO */
    MOUNT_HANGS,     /* meanwhile, stat() blocks on any path that starts with "mount/" */
    DISK_FAILS,      /* meanwhile, the reads of lookups fail with EIO */
    DISK_HANGS,      /* meanwhile, nothing is cached, and the reads of lookups block */
    DISK_REQUESTS,   /* goes up with each read that the hanging disk is asked for */
    PLAIN_FILE_SYSTEM, /* meanwhile, there is no O_TMPFILE, RWF_NOWAIT or advice */
    SCRATCH_TRANSFERS, /* the pread() or pwrite() of a nameless file that takes it to 0 fails */
    COUNTERS
};

static atomic_int *counters;
static _Thread_local bool is_starting_thread;

__attribute__((constructor)) static void share_counters(void)
{
    const char *path = getenv("PHFD_FAULTS");
    int fd = path != NULL ? open(path, O_RDWR) : -1;

    counters =
        REAL(mmap)(NULL, COUNTERS * sizeof *counters, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
}

static bool is_armed(int counter)
{
    return counters != NULL && counters[counter] > 0;
}

static bool is_on_thread(const char *wanted)
{
    char name[16];

    return prctl(PR_GET_NAME, name) == 0 && strcmp(name, wanted) == 0;
}

static bool allocation_fails(void)
{
    if (!is_armed(ALLOCATIONS) || is_starting_thread || !is_on_thread("phfd-loader") ||
        --counters[ALLOCATIONS] != 0)
        return false;
    errno = ENOMEM;
    return true;
}

static bool is_data_file(int fd)
{
    struct stat status;

    return fd > STDERR_FILENO && fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

static void count_transfer(int fd)
{
    if (is_armed(TRANSFERS) && is_data_file(fd) && --counters[TRANSFERS] == 0)
        raise(SIGSTOP);
}

static bool scratch_fails(int fd)
{
    struct stat status;

    return is_armed(SCRATCH_TRANSFERS) && fstat(fd, &status) == 0 && status.st_nlink == 0 &&
           --counters[SCRATCH_TRANSFERS] == 0;
}

static int fail_with(int cause)
{
    errno = cause;
    return -1;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
/* AddressSanitizer calls this as each thread starts, and gives up if it fails. */
int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes)
{
    is_starting_thread = true;

    int result = REAL(pthread_getattr_np)(thread, attributes);
    is_starting_thread = false;
    return result;
}

void *malloc(size_t size)
{
    return allocation_fails() ? NULL : REAL(malloc)(size);
}

void *calloc(size_t count, size_t size)
{
    return allocation_fails() ? NULL : REAL(calloc)(count, size);
}

void *realloc(void *old, size_t size)
{
    return allocation_fails() ? NULL : REAL(realloc)(old, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return allocation_fails() ? NULL : REAL(aligned_alloc)(alignment, size);
}

void *mmap(void *at, size_t size, int protection, int flags, int fd, off_t offset)
{
    return allocation_fails() ? MAP_FAILED : REAL(mmap)(at, size, protection, flags, fd, offset);
}

ssize_t read(int fd, void *out, size_t size)
{
    count_transfer(fd);
    if (is_armed(FAILED_READS) && is_data_file(fd)) {
        counters[FAILED_READS]--;
        return fail_with(EIO);
    }
    return REAL(read)(fd, out, size);
}

ssize_t write(int fd, const void *bytes, size_t size)
{
    count_transfer(fd);
    return REAL(write)(fd, bytes, size);
}

ssize_t pwrite(int fd, const void *bytes, size_t size, off_t offset)
{
    count_transfer(fd);
    return scratch_fails(fd) ? fail_with(ENOSPC) : REAL(pwrite)(fd, bytes, size, offset);
}

/* A worker that waited for the disk would hang here too, and its other clients would notice. */
ssize_t pread(int fd, void *out, size_t size, off_t offset)
{
    struct stat status;
    bool is_lookup = (is_on_thread("phfd-reader") || is_on_thread("phfd-worker")) &&
                     fstat(fd, &status) == 0 && status.st_size > 0; /* not a file in /proc */

    if (is_lookup && is_armed(DISK_HANGS))
        counters[DISK_REQUESTS]++;
    while (is_lookup && is_armed(DISK_HANGS))
        usleep(10000);
    if (is_lookup ? is_armed(DISK_FAILS) : scratch_fails(fd))
        return fail_with(EIO);
    return REAL(pread)(fd, out, size, offset);
}

ssize_t preadv2(int fd, const struct iovec *into, int count, off_t offset, int flags)
{
    if (is_armed(PLAIN_FILE_SYSTEM))
        return fail_with(EOPNOTSUPP);
    if (is_armed(DISK_HANGS) || is_armed(DISK_FAILS))
        return fail_with(EAGAIN);
    return REAL(preadv2)(fd, into, count, offset, flags);
}

int posix_fadvise(int fd, off_t offset, off_t size, int advice)
{
    if (is_armed(PLAIN_FILE_SYSTEM))
        return 0;
    if (is_armed(DISK_HANGS) && advice == POSIX_FADV_WILLNEED)
        counters[DISK_REQUESTS]++;
    return REAL(posix_fadvise)(fd, offset, size, advice);
}

int open(const char *path, int flags, ...)
{
    va_list args;

    va_start(args, flags);

    int mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(args, int) : 0;
    va_end(args);
    if (is_armed(PLAIN_FILE_SYSTEM) && (flags & O_TMPFILE) == O_TMPFILE)
        return fail_with(EOPNOTSUPP);
    return REAL(open)(path, flags, mode);
}

int stat(const char *path, struct stat *status)
{
    while (is_armed(MOUNT_HANGS) && strncmp(path, "mount/", strlen("mount/")) == 0)
        usleep(10000);
    return REAL(stat)(path, status);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = REAL(clock_gettime)(clock, now);

    if (clock == CLOCK_MONOTONIC && is_armed(SKIPPED_SECONDS))
        now->tv_sec += counters[SKIPPED_SECONDS];
    return result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
