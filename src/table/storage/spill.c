#include "table/storage/spill.h"

#include <errno.h>
#include <unistd.h>

#include "base/hash.h"
#include "base/scratch.h"

struct run {
    uint64_t start;
    uint32_t bounds[BINS_PER_GROUP + 1];
    uint32_t checksums[BINS_PER_GROUP];
};

static const struct run *first_run(const struct spill *spill)
{
    return (const void *)buf_slice(&spill->runs).data;
}

static size_t run_count(const struct spill *spill)
{
    return spill->runs.len / sizeof(struct run);
}

int spill_write(struct spill *spill, const char *folder, const char *rows,
                const uint32_t ends[BINS_PER_GROUP])
{
    struct run run = {.start = spill->size};

    for (size_t bin = 0; bin < BINS_PER_GROUP; bin++) {
        run.bounds[bin + 1] = ends[bin];
        run.checksums[bin] =
            (uint32_t)hash_bytes(slice_between(rows + run.bounds[bin], rows + ends[bin]), 0);
    }
    if (!spill->is_open && !(spill->is_open = (spill->fd = scratch_open(folder)) >= 0))
        return errno;
    if (!write_all_at(spill->fd, spill->size, (struct slice){rows, run.bounds[BINS_PER_GROUP]}))
        return errno;
    spill->size += run.bounds[BINS_PER_GROUP];
    buf_add(&spill->runs, (struct slice){(const char *)&run, sizeof run});
    return spill->runs.failed ? ENOMEM : 0;
}

size_t spill_size(const struct spill *spill, size_t bin)
{
    size_t size = 0;

    for (size_t i = 0; i < run_count(spill); i++)
        size += first_run(spill)[i].bounds[bin + 1] - first_run(spill)[i].bounds[bin];
    return size;
}

int spill_read(const struct spill *spill, size_t bin, struct buf *rows)
{
    for (size_t i = 0; i < run_count(spill); i++) {
        const struct run *run = &first_run(spill)[i];
        size_t size = run->bounds[bin + 1] - run->bounds[bin];
        char *at = buf_reserve(rows, size);

        if (at == NULL)
            return ENOMEM;
        if (!read_all_at(spill->fd, run->start + run->bounds[bin], at, size))
            return errno;
        if ((uint32_t)hash_bytes((struct slice){at, size}, 0) != run->checksums[bin])
            return EBADMSG;
        rows->len += size;
    }
    return 0;
}

void spill_close(struct spill *spill)
{
    if (spill->is_open)
        close(spill->fd);
    buf_free(&spill->runs);
    *spill = (struct spill){0};
}
