/* What one thread needs in order to read tables that are not direct. */
#pragma once

#include <errno.h>

#include "base/files/reads.h"
#include "table/storage/codec.h"

/*
 * Makes a batch's reads. If it gives up, it returns an errno value, and may then take the batch
 * away and leave NULL.
 */
typedef int read_fn(void *context, struct read_batch **batch);

/* The failure of a layered table whose answer depends on a member that has no data yet. */
#define LAYER_NOT_LOADED EINPROGRESS

/* Set the first three members or leave them, and zero the rest. */
struct workspace {
    read_fn *read; /* without it, the thread itself waits for the disk */
    void *context;
    size_t window_size; /* about how much a walk through a table reads at a time */

    int failure;              /* the errno value of the latest failure; the user clears it */
    const char *failed_layer; /* after a layered table has failed, the member at fault, if any */

    struct read_batch *batch;
    int batch_failure;
    size_t last_found; /* the read that workspace_find() has given last */
    struct held_window {
        uint64_t id; /* of the table, or 0 if the batch holds no window */
        size_t partition, start, end;
    } window;
    struct unpacker unpacker;
    struct buf layered; /* the latest value that a layered table has made */
    struct buf text;    /* the latest that has been made of a stored value */
    struct buf cells;   /* room for the work on either */
};

static inline struct buf *workspace_begin_text(struct workspace *workspace)
{
    workspace->text.len = 0;
    workspace->text.failed = false;
    return &workspace->text;
}

/* Forgets what has been read, in order to begin another batch. */
void workspace_begin(struct workspace *workspace);

/* Whether the batch can take another read. */
bool workspace_has_room(const struct workspace *workspace);

void workspace_add(struct workspace *workspace, struct shared_file *file, uint64_t offset,
                   size_t size);

void workspace_read(struct workspace *workspace);

/* What the read at this offset has brought. Returns 0, an errno value, or -1 if there was none. */
int workspace_find(struct workspace *workspace, const struct shared_file *file, uint64_t offset,
                   struct slice *bytes);

/* Says that nothing in it is needed any more, so that it can give back what a large value took. */
void workspace_end(struct workspace *workspace);

void workspace_free(struct workspace *workspace);
