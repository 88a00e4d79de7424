#include "source/io/download.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/scratch.h"

struct download *download_new(const char *folder, struct error *error)
{
    struct download *download = calloc(1, sizeof *download);

    if (download == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    if ((download->fd = scratch_open(scratch_folder(folder))) >= 0)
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
