#include "source/io/download.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/replace.h"
#include "base/files/scratch.h"

struct download *download_new(struct spooling spooling, struct error *error)
{
    struct download *download = calloc(1, sizeof *download);

    if (download == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    download->max_size = spooling.max_size;
    if ((download->fd = scratch_open(scratch_folder(spooling.folder))) >= 0)
        return download_ref(download);
    (void)error_transient(
        error,
        "cannot make a spool file: %s; set state-dir or TMPDIR to a folder that phfd may write in",
        strerror(errno));
    free(download);
    return NULL;
}

bool download_admits(const struct download *download, uint64_t size, const char *what,
                     struct error *error)
{
    return size <= download->max_size ||
           error_set(error,
                     "%s is larger than max-download, which is %" PRIu64
                     " bytes; check the source, or raise that",
                     what, download->max_size);
}

bool download_add(struct download *download, struct slice bytes, const char *what,
                  struct error *error)
{
    if (!download_admits(download, download->size += bytes.len, what, error))
        return false;
    return (write_all(download->fd, bytes) &&
            (download->size % MAX_UNFLUSHED >= bytes.len || start_writeback(download->fd))) ||
           error_transient(error,
                           "cannot write the spool file: %s; make room in state-dir or TMPDIR",
                           strerror(errno));
}

const struct download *download_piece(const struct listed_file *part, struct download *piece)
{
    if (part->download == NULL)
        return NULL;
    *piece = (struct download){.fd = part->download->fd,
                               .offset = part->offset,
                               .size = part->size,
                               .version.stamp = part->stamp,
                               .is_unpacked = part->download->is_unpacked};
    return piece;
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
    if (download->parts != NULL)
        listing_free(download->parts);
    free(download->parts);
    free(download->name);
    free(download);
}
