/*
 * Bytes that have come from somewhere other than a file: the body of a URL, the output of a
 * program, or members of an archive. They lie in a spool file that has no name, and so cannot be
 * left behind.
 */
#pragma once

#include <stdatomic.h>

#include "base/error.h"
#include "source/io/spooling.h"
#include "source/parts/listing.h"

struct download {
    atomic_uint refs;
    int fd;
    struct url_version version;
    uint64_t offset, size; /* of the bytes in the spool file */
    uint64_t max_size;

    char *name;            /* for a program's output, what messages call it; else NULL */
    struct listing *parts; /* NULL unless the bytes are those of several files, end to end */
    bool is_unpacked;      /* they have come out of an archive */
};

struct download *download_new(struct spooling spooling, struct error *error);

/* Fails if so many bytes would be too many. `what` names them, as "the body" does. */
bool download_admits(const struct download *download, uint64_t size, const char *what,
                     struct error *error);

bool download_add(struct download *download, struct slice bytes, const char *what,
                  struct error *error);

/* Makes *piece stand for a part that lies in a download, and returns it. Else it returns NULL. */
const struct download *download_piece(const struct listed_file *part, struct download *piece);

/* Both accept NULL, on any thread. */
struct download *download_ref(struct download *download);
void download_unref(struct download *download);
