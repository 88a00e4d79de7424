#include "base/memory.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/slice.h"

uint64_t resident_bytes(void)
{
    int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    char text[128];
    uint64_t pages = 0;

    if (fd < 0)
        return 0;

    ssize_t len = read(fd, text, sizeof text);
    struct slice rest = {text, (size_t)MAX(len, 0)};
    close(fd);
    slice_word(&rest);
    slice_to_number(slice_word(&rest), &pages);
    return pages * (uint64_t)sysconf(_SC_PAGESIZE);
}
