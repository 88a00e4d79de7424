#include "table/storage/workspace.h"

#include <errno.h>
#include <stdlib.h>

/* A batch ends with the read that takes it past this size. */
#define BATCH_SIZE (256 * KIB)

#define MAX_SPARE_BUFFER (512 * KIB)

void workspace_begin(struct workspace *workspace)
{
    workspace->window.id = 0;
    workspace->batch_failure = 0;
    workspace->last_found = 0;
    if (workspace->batch == NULL)
        return;

    /* Only a walk with large windows is sure to need a large buffer again. */
    struct buf *bytes = &workspace->batch->bytes;
    if (bytes->failed || (bytes->capacity > MAX_SPARE_BUFFER && workspace->window_size == 0))
        buf_free(bytes);
    bytes->huge = true;
    workspace->batch->count = workspace->batch->done = bytes->len = 0;
}

bool workspace_has_room(const struct workspace *workspace)
{
    const struct read_batch *batch = workspace->batch;

    return batch == NULL || (batch->count < MAX_READS && batch->bytes.len < BATCH_SIZE);
}

void workspace_add(struct workspace *workspace, struct shared_file *file, uint64_t offset,
                   size_t size)
{
    if (workspace->batch == NULL &&
        (workspace->batch = calloc(1, sizeof *workspace->batch)) != NULL)
        workspace->batch->bytes.huge = true;

    struct read_batch *batch = workspace->batch;
    if (batch == NULL || buf_reserve(&batch->bytes, size) == NULL) {
        workspace->batch_failure = ENOMEM;
        return;
    }
    batch->reads[batch->count++] = (struct read){file, offset, size, batch->bytes.len, 0};
    batch->bytes.len += size;
}

void workspace_read(struct workspace *workspace)
{
    if (workspace->batch == NULL || workspace->batch->count == 0 || workspace->batch_failure != 0)
        return;
    if (workspace->read != NULL)
        workspace->batch_failure = workspace->read(workspace->context, &workspace->batch);
    else
        reads_make(workspace->batch);
}

/* Reads are mostly wanted in the order in which they were added. */
int workspace_find(struct workspace *workspace, const struct shared_file *file, uint64_t offset,
                   struct slice *bytes)
{
    const struct read_batch *batch = workspace->batch;

    if (workspace->batch_failure != 0)
        return workspace->batch_failure;
    for (size_t i = 0, at = workspace->last_found; batch != NULL && i < batch->count; i++, at++) {
        const struct read *read = &batch->reads[at = at < batch->count ? at : 0];

        if (read->offset == offset && read->file == file) {
            workspace->last_found = at;
            *bytes = (struct slice){batch->bytes.data + read->at, read->size};
            return read->error;
        }
    }
    return -1;
}

static void shrink(struct buf *buf)
{
    if (buf->capacity > MAX_SPARE_BUFFER)
        buf_free(buf);
}

void workspace_end(struct workspace *workspace)
{
    workspace_begin(workspace);
    workspace->failure = 0;
    workspace->failed_layer = NULL;
    shrink(&workspace->unpacker.bytes);
    shrink(&workspace->layered);
    shrink(&workspace->text);
    shrink(&workspace->cells);
}

void workspace_free(struct workspace *workspace)
{
    read_batch_free(workspace->batch);
    workspace->batch = NULL;
    unpacker_free(&workspace->unpacker);
    buf_free(&workspace->layered);
    buf_free(&workspace->text);
    buf_free(&workspace->cells);
}
