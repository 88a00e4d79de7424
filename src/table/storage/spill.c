#include "table/storage/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/files/scratch.h"
#include "base/hash.h"

/* No two runs share a block of the file. */
#define RUN_ALIGNMENT 4096

struct run {
    uint64_t start;
    uint32_t bounds[BINS_PER_GROUP + 1];
    uint32_t checksums[BINS_PER_GROUP];
};

struct runs {
    const struct run *first, *end;
};

static struct runs runs_of(const struct spill *spill, size_t group)
{
    struct slice bytes = buf_slice(&spill->runs[group]);

    return (struct runs){(const void *)bytes.data, (const void *)slice_end(bytes)};
}

int spill_write(struct spill *spill, size_t group, const char *rows,
                const uint32_t ends[BINS_PER_GROUP])
{
    struct run run = {.start = spill->size};

    for (size_t bin = 0; bin < BINS_PER_GROUP; bin++) {
        run.bounds[bin + 1] = ends[bin];
        run.checksums[bin] =
            (uint32_t)hash_bytes(slice_between(rows + run.bounds[bin], rows + ends[bin]), 0);
    }
    if (!spill->is_open && !(spill->is_open = (spill->fd = scratch_open(spill->folder)) >= 0))
        return errno;
    if (!write_all_at(spill->fd, spill->size, (struct slice){rows, run.bounds[BINS_PER_GROUP]}))
        return errno;
    spill->size += round_up(run.bounds[BINS_PER_GROUP], RUN_ALIGNMENT);
    buf_add(&spill->runs[group], (struct slice){(const char *)&run, sizeof run});
    return spill->runs[group].failed ? ENOMEM : 0;
}

static size_t size_in(const struct run *run, size_t bin)
{
    return run->bounds[bin % BINS_PER_GROUP + 1] - run->bounds[bin % BINS_PER_GROUP];
}

size_t spill_size(const struct spill *spill, size_t bin)
{
    struct runs runs = runs_of(spill, bin / BINS_PER_GROUP);
    size_t size = 0;

    for (const struct run *run = runs.first; run < runs.end; run++)
        size += size_in(run, bin);
    return size;
}

int spill_read(const struct spill *spill, size_t bin, struct buf *rows)
{
    struct runs runs = runs_of(spill, bin / BINS_PER_GROUP);

    for (const struct run *run = runs.first; run < runs.end; run++) {
        size_t size = size_in(run, bin);
        char *at = buf_reserve(rows, size);

        if (at == NULL)
            return ENOMEM;
        if (!read_all_at(spill->fd, run->start + run->bounds[bin % BINS_PER_GROUP], at, size))
            return errno;
        if ((uint32_t)hash_bytes((struct slice){at, size}, 0) !=
            run->checksums[bin % BINS_PER_GROUP])
            return EBADMSG;
        rows->len += size;
    }
    return 0;
}

/* A file system that cannot make holes gets the space back when the file is closed. */
void spill_release(struct spill *spill, size_t group)
{
    struct runs runs = runs_of(spill, group);

    for (const struct run *run = runs.first; run < runs.end; run++)
        if (fallocate(spill->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)run->start,
                      (off_t)round_up(run->bounds[BINS_PER_GROUP], RUN_ALIGNMENT)) != 0)
            break;
    buf_free(&spill->runs[group]);
}

void spill_close(struct spill *spill)
{
    if (spill->is_open)
        close(spill->fd);
    for (size_t group = 0; group < BIN_GROUPS; group++)
        buf_free(&spill->runs[group]);
    *spill = (struct spill){0};
}
