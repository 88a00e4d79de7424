#include "base/memory.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include "base/limits.h"
#include "base/slice.h"

/* A thread is granted at least this much at a time, so that it seldom has to ask the kernel. */
#define MIN_GRANT MIB

/* These stay free for page tables, socket buffers, and whatever is taken without asking. */
#define FIXED_MARGIN (4 * MIB)
#define MARGIN_DIVISOR 64

static _Atomic uint64_t limit;
static _Atomic uint64_t granted; /* the sum of every thread's latest grant */

static _Thread_local struct memory_account *thread_account;
static _Thread_local size_t thread_grant, thread_unused;

/* The file stays open, or else the limit would be lifted just when descriptors have run out. */
static int statm_file(void)
{
    static atomic_int kept = -1;
    int fd = kept;

    if (fd >= 0 || (fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC)) < 0)
        return fd;

    int earlier = -1;
    if (!atomic_compare_exchange_strong(&kept, &earlier, fd))
        close(fd);
    return kept;
}

uint64_t resident_bytes(void)
{
    int fd = statm_file();
    char text[128];
    uint64_t pages = 0;

    if (fd < 0)
        return 0;

    ssize_t len = pread(fd, text, sizeof text, 0);
    struct slice rest = {text, (size_t)MAX(len, 0)};
    slice_word(&rest);
    slice_to_number(slice_word(&rest), &pages);
    return pages * (uint64_t)sysconf(_SC_PAGESIZE);
}

void memory_trim(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

void memory_set_limit(uint64_t bytes)
{
    statm_file();
    limit = bytes;
}

uint64_t memory_limit(void)
{
    return limit;
}

uint64_t machine_memory(void)
{
    return (uint64_t)MAX(sysconf(_SC_PHYS_PAGES), 0) * (uint64_t)sysconf(_SC_PAGESIZE);
}

bool memory_is_confined(void)
{
    return limit != 0 && limit != machine_memory();
}

uint64_t memory_limit_for(uint64_t peak)
{
    return peak + peak / MARGIN_DIVISOR + FIXED_MARGIN;
}

bool memory_has_room(size_t bytes)
{
    uint64_t max = limit;

    return max == 0 || memory_limit_for(granted + resident_bytes() + bytes) <= max;
}

/*
 * The thread has touched its last grant by now, so the kernel counts it and we no longer need to.
 */
static void replace_grant(size_t bytes)
{
    granted += bytes;
    granted -= thread_grant;
    thread_grant = thread_unused = bytes;
}

void memory_use_account(struct memory_account *account)
{
    replace_grant(0);
    thread_account = account;
}

struct memory_account *memory_current_account(void)
{
    return thread_account;
}

static bool ask_for_grant(struct memory_account *account, size_t bytes)
{
    replace_grant(MAX(bytes, MIN_GRANT));

    uint64_t size = granted + resident_bytes();
    uint64_t max = limit;
    if (max != 0 && memory_limit_for(size) > max) {
        memory_trim();
        size = granted + resident_bytes();
    }
    if (max != 0 && memory_limit_for(size) > max) {
        replace_grant(0);
        account->refused = true;
        return false;
    }
    for (uint64_t peak = account->peak; size > peak;)
        if (atomic_compare_exchange_weak(&account->peak, &peak, size))
            break;
    return true;
}

bool memory_admit(size_t bytes)
{
    if (thread_account == NULL)
        return true;
    if (bytes > thread_unused && !ask_for_grant(thread_account, bytes))
        return false;
    thread_unused -= bytes;
    return true;
}
