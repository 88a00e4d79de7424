#include "source/io/spool.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/files.h"

bool spool_open(struct spool *spool, struct spooling spooling, struct error *error)
{
    *spool = (struct spool){scratch_open(scratch_folder(spooling.folder)), 0, spooling.max_size};
    return spool->fd >= 0 || error_transient(error,
                                             "cannot make a spool file: %s; set state-dir or "
                                             "TMPDIR to a folder that phfd may write in",
                                             strerror(errno));
}

bool spool_admits(const struct spool *spool, uint64_t size, const char *what, struct error *error)
{
    return size <= spool->max_size || error_set(error,
                                                "%s is larger than max-download, which is %" PRIu64
                                                " bytes; check the source, or raise that",
                                                what, spool->max_size);
}

bool spool_add(struct spool *spool, struct slice bytes, const char *what, struct error *error)
{
    if (!spool_admits(spool, spool->size += bytes.len, what, error))
        return false;
    return (write_all(spool->fd, bytes) &&
            (spool->size % MAX_UNFLUSHED >= bytes.len || start_writeback(spool->fd))) ||
           error_transient(error,
                           "cannot write the spool file: %s; make room in state-dir or TMPDIR",
                           strerror(errno));
}
