#include "base/files/reads.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

bool read_all_at(int fd, uint64_t offset, void *out, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(fd, (char *)out + done, size - done, (off_t)(offset + done));

        if (got == 0)
            errno = ENODATA;
        if (got <= 0 && errno != EINTR)
            return false;
        done += (size_t)MAX(got, 0);
    }
    return true;
}

static atomic_size_t shared_files;

size_t shared_file_count(void)
{
    return shared_files;
}

struct shared_file *shared_file_new(int fd)
{
    struct shared_file *file = malloc(sizeof *file);

    if (file == NULL) {
        close(fd);
        return NULL;
    }
    *file = (struct shared_file){fd, 1, false};
    shared_files++;
    return file;
}

void shared_file_unref(struct shared_file *file)
{
    if (file == NULL || --file->refs > 0)
        return;
    close(file->fd);
    shared_files--;
    free(file);
}

void read_batch_free(struct read_batch *batch)
{
    if (batch != NULL)
        buf_free(&batch->bytes);
    free(batch);
}

void read_now(struct read_batch *batch, struct read *read)
{
    if (!read_all_at(read->file->fd, read->offset, batch->bytes.data + read->at, read->size))
        read->error = errno;
}

void reads_make(struct read_batch *batch)
{
    for (; batch->done < batch->count; batch->done++)
        read_now(batch, &batch->reads[batch->done]);
}
