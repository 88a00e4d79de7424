/*
 * Preloaded into a program to make things go wrong at an exact point. PHFD_FAULTS names a file of
 * counters that the test shares. A counter of 0 does nothing.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

enum {
    ALLOCATIONS,     /* the allocation on a loader's thread that takes it to 0 fails */
    TRANSFERS,       /* the read or write of a regular file that takes it to 0 stops the process */
    SKIPPED_SECONDS, /* is added to the monotonic clock */
    FAILED_READS,    /* this many reads of regular files fail with EIO */
    MOUNT_HANGS,     /* meanwhile, stat() blocks on any path that starts with "mount/" */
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

static bool allocation_fails(void)
{
    char name[16];

    if (!is_armed(ALLOCATIONS) || is_starting_thread || prctl(PR_GET_NAME, name) != 0 ||
        strcmp(name, "phfd-loader") != 0 || --counters[ALLOCATIONS] != 0)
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
        errno = EIO;
        return -1;
    }
    return REAL(read)(fd, out, size);
}

ssize_t write(int fd, const void *bytes, size_t size)
{
    count_transfer(fd);
    return REAL(write)(fd, bytes, size);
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
