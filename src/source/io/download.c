#include "source/io/download.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int open_spool(const char *folder)
{
    char path[PATH_MAX];
    int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);

    if (fd >= 0 || (errno != EOPNOTSUPP && errno != EISDIR))
        return fd;
    snprintf(path, sizeof path, "%s/.phfd-spool-XXXXXX", folder);
    if ((fd = mkostemp(path, O_CLOEXEC)) >= 0)
        unlink(path);
    return fd;
}

struct download *download_new(const char *folder, struct error *error)
{
    const char *folders[] = {folder, getenv("TMPDIR"), "/var/tmp", "/tmp"};
    struct download *download = calloc(1, sizeof *download);

    if (download == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        if (folders[i] != NULL && (download->fd = open_spool(folders[i])) >= 0)
            return download_ref(download);
    (void)error_transient(
        error,
        "cannot make a spool file: %s; set state-dir or TMPDIR to a folder that phfd may write in",
        strerror(errno));
    free(download);
    return NULL;
}

struct download *download_ref(struct download *download)
{
    if (download != NULL)
        download->refs++;
    return download;
}

void download_unref(struct download *download)
{
    if (download == NULL || --download->refs > 0)
        return;
    close(download->fd);
    free(download);
}
