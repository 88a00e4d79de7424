/*
 * Preloaded into a program to make things go wrong at an exact point. PHFD_FAULTS names a file of
 * three counters that the test shares. The allocation that takes the first to zero fails, counting
 * only those on the loader's threads. The read or write that takes the second to zero stops the
 * process, counting only those of regular files other than standard error. The third is a number of
 * seconds that is added to the monotonic clock.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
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
    ALLOCATIONS,
    TRANSFERS,
    SKIPPED_SECONDS,
    COUNTERS
};

static atomic_int *counters;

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

    if (!is_armed(ALLOCATIONS) || prctl(PR_GET_NAME, name) != 0 ||
        strcmp(name, "phfd-loader") != 0 || --counters[ALLOCATIONS] != 0)
        return false;
    errno = ENOMEM;
    return true;
}

static void count_transfer(int fd)
{
    struct stat status;

    if (is_armed(TRANSFERS) && fd > STDERR_FILENO && fstat(fd, &status) == 0 &&
        S_ISREG(status.st_mode) && --counters[TRANSFERS] == 0)
        raise(SIGSTOP);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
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
    return REAL(read)(fd, out, size);
}

ssize_t write(int fd, const void *bytes, size_t size)
{
    count_transfer(fd);
    return REAL(write)(fd, bytes, size);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = REAL(clock_gettime)(clock, now);

    if (clock == CLOCK_MONOTONIC && is_armed(SKIPPED_SECONDS))
        now->tv_sec += counters[SKIPPED_SECONDS];
    return result;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
