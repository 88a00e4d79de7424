/* The body of a URL, in a spool file that has no name and so cannot be left behind. */
#pragma once

#include <stdatomic.h>

#include "base/error.h"
#include "source/io/stamp.h"

struct download {
    atomic_uint refs;
    int fd;
    struct url_version version;
};

/* The file goes in `folder` if it can, and else in $TMPDIR, /var/tmp or /tmp. It may be NULL. */
struct download *download_new(const char *folder, struct error *error);

/* Both accept NULL, on any thread. */
struct download *download_ref(struct download *download);
void download_unref(struct download *download);
