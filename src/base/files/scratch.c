#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/random.h"

const char *scratch_folder(const char *wanted)
{
    const char *folders[] = {wanted, getenv("TMPDIR"), "/var/tmp"};

    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        int fd = folders[i] != NULL ? scratch_open(folders[i]) : -1;

        if (fd >= 0) {
            close(fd);
            return folders[i];
        }
    }
    return "/tmp";
}

int scratch_open(const char *folder)
{
    char path[PATH_MAX];
    int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);

    signal(SIGXFSZ, SIG_IGN);
    if (fd >= 0 || (errno != EOPNOTSUPP && errno != EISDIR))
        return fd;
    snprintf(path, sizeof path, "%s/" REPLACE_TEMP_PREFIX "%016" PRIx64, folder, random_seed());
    if ((fd = open(path, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0600)) >= 0)
        unlink(path);
    return fd;
}

bool write_all_at(int fd, uint64_t offset, struct slice bytes)
{
    for (size_t done = 0; done < bytes.len;) {
        ssize_t written = pwrite(fd, bytes.data + done, bytes.len - done, (off_t)(offset + done));

        if (written < 0 && errno != EINTR)
            return false;
        done += (size_t)MAX(written, 0);
    }
    return true;
}
